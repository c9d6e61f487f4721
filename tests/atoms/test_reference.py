import pickle

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import atoms
from atoms import paper
from pyscf_edft import DEC, DECPT2, InputError
from pyscf_edft.grid.orbitals import Channel
from pyscf_edft.grid.reference import GridReference

STATES = ["2s2p 3P", "2s3s 1S", "2p2 1D"]


def columns(atom):
    return np.array(list(DECPT2(atom).run(states=STATES, verbose=0).energies.values()))


def test_truncation(exact):
    atom = exact("Be")
    assert len(paper.reference("He").shells) == 15
    assert len(paper.reference("Be").shells) == 20
    assert [s.name for s in atom.truncate(nmax=3).truncate(lmax=1).shells] == [
        "1s",
        "2s",
        "3s",
        "2p",
        "3p",
    ]
    assert atom.truncate(lmax=8).shells[-1].size == 17
    assert atom.truncate(nmax=3).channels[0].orbitals.shape == (len(atom.points),) * 2
    assert not atom.with_correlation(0 * atom.points).truncate(lmax=2).c_potential.any()


@pytest.mark.parametrize(
    ("limits", "message"),
    [({"nmax": 1}, "at least 2"), ({"lmax": 0}, "at least 1"), ({"lmax": 99}, "limited to 20")],
)
def test_limits(exact, limits, message):
    with pytest.raises(InputError, match=message):
        exact("Ne").truncate(**limits)


def test_orbital_names(exact):
    assert exact("He").orbital_energy(" 2P") == exact("He").orbital_energy("2p")
    with pytest.raises(InputError, match="unknown orbital '2d'; did you mean"):
        exact("He").orbital_energy("2d")


@pytest.mark.parametrize("name", ["He", "Li+", "Be", "Mg"])
def test_the_wall_does_not_move_physical_orbitals(exact, name):
    atom = exact(name)
    wider = atom.remesh(radius=2 * atom.mesh.radius, elements=20)
    assert wider.points[-1] > 1.9 * atom.points[-1]
    physical = [shell for shell in atom.shells if shell.physical and not shell.electrons]
    assert {"7s", "7p", "6d"} <= {shell.name for shell in physical}
    for shell in physical:
        assert shell.energy == pytest.approx(wider.orbital_energy(shell.name), rel=5e-4)


def test_lda_kernels_are_derivatives_of_libxcs_potential(exact):
    from pyscf.dft import libxc

    atom = exact("Be")
    inside = atom.density > 1e-8
    half, step = atom.density[inside] / 2, 1e-4

    def slope(sign):
        def potential(s):
            spins = (half * (1 + s), half * (1 + sign * s))
            return libxc.eval_xc("LDA_X,LDA_C_PW", spins, spin=1)[1][0][:, 0]

        return (potential(step) - potential(-step)) / (4 * step * half)

    correlation, singlet, triplet = atom.lda()
    assert singlet[inside] == pytest.approx(slope(1), rel=1e-6)
    assert triplet[inside] == pytest.approx(slope(-1), rel=1e-6)
    assert np.isfinite([correlation, singlet, triplet]).all()


@settings(max_examples=4)
@given(st.floats(-0.3, 0.3), st.integers(0, 1000))
def test_a_constant_and_orbital_phases_change_nothing(exact, constant, seed):
    atom = exact("Be").truncate(nmax=4)
    other = atoms.AtomicReference(atom.species, atom.mesh, atom.hxc_potential, atom.origin, nmax=4)
    signs = np.random.default_rng(seed).choice([-1, 1], len(atom.points))
    flipped = [Channel(c.energies, c.orbitals * signs, c.shells) for c in atom.channels]
    potentials = atom.hx_potential + constant, atom.c_potential - constant
    GridReference.__init__(other, atom.points, atom.weights, flipped, *potentials)
    assert columns(other) == pytest.approx(columns(atom), abs=1e-10)


def test_the_same_calculation_twice_is_identical():
    first, second = (DEC(atoms.exact_ks("He")).run(nstates=4).e for _ in range(2))
    assert first.tolist() == second.tolist()


def test_save_load_and_pickle(exact, tmp_path):
    atom = exact("Be").truncate(nmax=4, lmax=2)
    atom = atom.with_correlation(atom.lda()[0])
    atom.save(tmp_path / "be.h5")
    for restored in (atoms.load(tmp_path / "be.h5"), pickle.loads(pickle.dumps(atom))):
        assert restored.origin == atom.origin
        assert columns(restored).tolist() == columns(atom).tolist()


@pytest.mark.parametrize(
    ("dataset", "value"), [("v_hxc", [1.0]), ("edges", [0.0, 2.0, 1.0]), ("edges", "text")]
)
def test_a_damaged_file_is_named(exact, tmp_path, dataset, value):
    exact("He").save(tmp_path / "he.h5")
    with h5py.File(tmp_path / "he.h5", "r+") as file:
        del file["atom"][dataset]
        file["atom"][dataset] = value
    with pytest.raises(InputError, match="he.h5 is damaged"):
        atoms.load(tmp_path / "he.h5")
