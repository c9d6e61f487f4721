"""PySCF's own temporary chkfile, which tests/conftest.py turns off in this process."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

METHODS = ("DEC", "EKS")
SESSION = """
import json, os, sys
from pyscf import gto, lib
import pyscf_edft

mf = gto.M(atom="H 0 0 0; H 0 0 0.74", basis="6-31g", verbose=0).RHF().run()
names = sys.argv[1:]

def scf_record():
    record = lib.chkfile.load(mf.chkfile, "scf")
    atoms = lib.chkfile.load_mol(mf.chkfile).atom_coords().tolist()
    return {"atoms": atoms} | {key: value.tolist() for key, value in record.items()}

def shown(method):
    return {"chkfile": method.chkfile, "e": method.e.tolist(), "report": method.report().json()}

seen = {"chkfile": mf.chkfile, "e_tot": mf.e_tot, "before": scf_record()}
# All run before any is restored, so each record has to outlast the saves and objects of the others.
seen["run"] = {name: shown(getattr(mf, name)().run(nstates=1)) for name in names}
seen["restored"] = {name: shown(getattr(mf, name)().update_from_chk()) for name in names}
seen["after"], seen["files"] = scf_record(), os.listdir(lib.param.TMPDIR)
print(json.dumps(seen))
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("scratch")


@pytest.fixture(scope="module")
def session(folder):
    """What a script saw that had `folder` for its temporary and working folder, and has ended."""
    places = {"TMPDIR": folder, "PYSCF_TMPDIR": folder, "PYTHONPATH": Path(__file__).parents[2]}
    environment = os.environ | {name: str(path) for name, path in places.items()}
    command = [sys.executable, "-c", SESSION, *METHODS]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout)


@pytest.mark.parametrize("name", METHODS)
def test_results_are_saved_in_it_and_restored(session, name):
    run = session["run"][name]
    assert run["chkfile"] == session["chkfile"] and len(run["e"]) == 1
    assert session["restored"][name] == run


def test_the_scfs_own_record_survives(session):
    assert session["before"]["e_tot"] == session["e_tot"]
    assert session["after"] == session["before"]


def test_it_is_the_only_file_and_goes_at_exit(session, folder):
    assert [folder / name for name in session["files"]] == [Path(session["chkfile"])]
    assert not list(folder.iterdir())
