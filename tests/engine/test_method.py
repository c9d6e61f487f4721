"""PySCF's conventions, and the chkfile."""

import io
import pickle

import h5py
import numpy as np
import pytest
from pyscf import gto, lib

from pyscf_edft import DEC, DECPT2, QDDEC, InputError
from pyscf_edft.io import storage
from tests.engine.systems import RandomSystem, ToyAtom


@pytest.fixture
def system():
    return RandomSystem(1, [2, 2, 0, 0, 0])


def lithium_hydride(length=1.6):
    return gto.M(atom=f"Li 0 0 0; H 0 0 {length}", basis="sto-3g", verbose=0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nstate": 2}, "did you mean 'nstates'"),
        ({"nstates": 2.5}, "whole number"),
        ({"nstates": 0}, "at least 1"),
        ({"singlet": "yes"}, "True, False or None"),
        ({"states": []}, "list of labels"),
        ({"wfnsym": "B"}, "did you mean 'A'"),
        ({"frozen": 2}, "no electron to excite"),
        ({"frozen": [9]}, "past the 5 orbitals"),
        ({"frozen": "core"}, "count or a list"),
        ({"frozen": 1, "states": ["1A (1a -> 3a)"]}, "frozen orbital"),
        ({"max_memory": 0}, "in MB, must be a positive number"),
        ({"vc": "ldb"}, "did you mean 'lda'"),
        ({"vc": "oep"}, "atoms and 1D models only"),
        ({"weight_derivative": True}, "atoms and 1D models only"),
    ],
)
def test_bad_options(system, options, message):
    with pytest.raises(InputError, match=message):
        DECPT2(system).run(**options)


def test_a_misspelt_attribute_is_refused(system):
    dec = DEC(system)
    dec.singlets = False
    with pytest.raises(InputError, match="did you mean 'singlet'"):
        dec.kernel()


def test_frozen_may_not_cut_a_shell():
    with pytest.raises(InputError, match="cuts the degenerate shell 2p"):
        DEC(ToyAtom({"1s": 2, "2s": 2, "2p": 6}, [3, 2]), frozen=3).run()


def test_results_before_a_run_and_after_a_reset(system):
    dec = DEC(system)
    assert len(dec.kernel(2)) == 2 and dec.converged
    assert dec.reset().e is None and not dec.converged
    with pytest.raises(InputError, match=r"call run\(\)"):
        dec.analyze()


def test_it_prints_only_through_the_logger(system, capsys):
    log = io.StringIO()
    dec = DECPT2(system).run(stdout=log, verbose=lib.logger.INFO).analyze()
    assert capsys.readouterr().out == ""
    for text in ("nstates = 3", "second order: configuration", "pt2-nosingles", *dec.labels):
        assert text in log.getvalue()


def test_scanner_and_total_energies():
    scanner = lithium_hydride().RHF().DECPT2(frozen=1).as_scanner()
    fresh = lithium_hydride(2.0).RHF().run().DECPT2(frozen=1).run()
    assert scanner("Li 0 0 0; H 0 0 2") == pytest.approx(fresh.e_tot, abs=1e-5)
    assert scanner.labels == fresh.labels
    assert fresh.e_tot - fresh.e == pytest.approx(fresh._scf.e_tot)


@pytest.mark.parametrize("method", [DEC, DECPT2, QDDEC])
def test_pickle_and_chkfile(method, tmp_path):
    mf = lithium_hydride().RHF().run(chkfile=str(tmp_path / "lih.chk"))
    dec = method(mf).run(nstates=4, singlet=None, frozen=[0])
    for copy in (pickle.loads(pickle.dumps(dec)), method(mf).update_from_chk()):
        assert copy.report().json() == dec.report().json()
        assert list(copy.energies) == list(dec.energies)
        assert copy.run().e == pytest.approx(dec.e, abs=1e-9)
    assert lib.chkfile.load(mf.chkfile, "scf/e_tot") == mf.e_tot


def test_a_chkfile_of_another_system_or_release_is_refused(system, tmp_path):
    path = tmp_path / "results.chk"
    DEC(system).run(chkfile=path)
    with pytest.raises(InputError, match="another system"):
        DEC(RandomSystem(2, [2, 2, 0, 0, 0])).update(path)
    with pytest.raises(InputError, match="no 'decpt2' record"):
        DECPT2(system).update(path)
    with h5py.File(path, "r+") as file:
        file["dec"].attrs["format_version"] = 99
    with pytest.raises(InputError, match="format version 99"):
        DEC(system).update(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="damaged"):
        DEC(system).update(path)


def test_a_chkfile_cannot_set_anything_but_options(system, tmp_path):
    DEC(system).run(chkfile=(path := tmp_path / "results.chk"))
    with h5py.File(path, "r+") as file:
        del file["dec/options"]
        file["dec/options"] = '{"chkfile": "elsewhere"}'
    assert DEC(system).update(path).chkfile is None


def test_an_interrupted_write_leaves_the_file_as_it_was(system, tmp_path):
    DEC(system).run(chkfile=(path := tmp_path / "results.chk"))
    before = path.read_bytes()
    with pytest.raises(KeyboardInterrupt), storage.writing(path, "dec", 1) as record:
        record["half"] = np.ones(1000)
        raise KeyboardInterrupt
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_a_full_disk_loses_neither_the_file_nor_the_results(system, tmp_path):
    resource = pytest.importorskip("resource")
    DEC(system).run(chkfile=(path := tmp_path / "results.chk"))
    before, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) + 100, limits[1]))
    try:
        dec = DECPT2(system).run(chkfile=path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "not saved" in dec.warnings[-1] and len(dec.e) == 3
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_a_file_that_is_not_hdf5_is_not_overwritten(system, tmp_path):
    (path := tmp_path / "notes.txt").write_text("mine")
    assert "not an HDF5 file" in DEC(system).run(chkfile=path).warnings[-1]
    assert path.read_text() == "mine"
