"""Against values computed by independent programs in tabulated exact potentials, and NIST."""

import numpy as np
import pytest

from atoms import nist, paper
from pyscf_edft import DEC, DECPT2, InputError

SHELLS = ("1s", "2s", "2p", "3s", "3p", "3d")

# Errors against experiment in mH: eexx, eexx+vc, pt2 with the paper's orbitals, pt2 with l <= 3.
ERRORS = {
    "He": [
        (-5.113, 9.061, 1.62, -8.69),
        (11.128, 25.301, -16.94, -19.00),
        (-1.072, 12.857, -7.83, -10.05),
        (5.220, 19.150, -8.75, -15.94),
        (-1.199, 13.442, -6.78, -11.13),
        (2.448, 17.089, -10.17, -12.67),
        (-0.241, 14.285, -9.56, -11.39),
        (0.162, 14.972, -10.09, -11.94),
        (0.233, 15.042, -10.22, -12.06),
        (1.580, 16.106, -9.24, -12.79),
        (-0.386, 14.351, -8.64, -11.60),
        (0.996, 15.732, -9.84, -12.11),
    ],
    "Be": [
        (-37.28, -38.08, 15.36, 23.37),
        (4.96, 4.15, 52.32, 19.48),
        (-4.15, -36.66, 13.90, 22.14),
        (6.47, -26.04, -1.41, 3.61),
        (12.56, 10.96, 15.98, -26.20),
        (-4.38, -37.34, 12.31, 22.80),
        (-33.70, -35.30, 18.70, 22.55),
    ],
}

# From the Slater-Condon rules: two terms differ by a factor times the exchange integral G^k of two
# shells, which within one shell is F^k.
SPLITTINGS = {
    "Li+": [("1s2s 1S", "1s2s 3S", 2, 0, "1s", "2s"), ("1s2p 1P", "1s2p 3P", 2 / 3, 1, "1s", "2p")],
    "B+": [
        ("2s2p 1P", "2s2p 3P", 2 / 3, 1, "2s", "2p"),
        ("2p2 1D", "2p2 3P", 6 / 25, 2, "2p", "2p"),
        ("2p2 1S", "2p2 3P", 15 / 25, 2, "2p", "2p"),
    ],
    "Mg": [("3s3p 1P", "3s3p 3P", 2 / 3, 1, "3s", "3p"), ("3s4s 1S", "3s4s 3S", 2, 0, "3s", "4s")],
}


def errors(dec, column):
    measured = nist.TERMS[dec.reference.name]
    return 1e3 * (dec.energies[column] - [measured[label] for label in dec.labels])


def test_helium_eigenvalues(exact):
    atom = exact("He")
    levels = [-0.903724, -0.157730, -0.126568, -0.064503, -0.056092, -0.055578]
    assert [atom.orbital_energy(name) for name in SHELLS] == pytest.approx(levels, abs=1e-5)
    assert (atom.e_kin, atom.e_x) == pytest.approx((2.867081, -1.024568), abs=1e-5)


def test_beryllium_eigenvalues(exact):
    atom = exact("Be")
    levels = [-0.342601, -0.209872, -0.098236, -0.073230, -0.059300]
    assert [atom.orbital_energy(name) for name in SHELLS[1:]] == pytest.approx(levels, abs=3e-4)
    assert (atom.e_kin, atom.e_x) == pytest.approx((14.594198, -2.673981), abs=1e-3)
    assert atom.orbital_energy("1s") == pytest.approx(-4.226492, abs=3e-3)


def test_neon_eigenvalues(exact):
    levels = [exact("Ne").orbital_energy(name) for name in SHELLS[1:4]]
    assert levels == pytest.approx([-1.651978, -0.794500, -0.182721], abs=5e-3)


@pytest.mark.parametrize(
    ("name", "first", "second", "e2_ground"),
    [("He", 0.03, 0.15, -47.66), ("Be", 0.3, 1.0, -127.36)],
)
def test_every_term(exact, name, first, second, e2_ground):
    eexx, with_vc, bound_only, complete = np.transpose(ERRORS[name])
    dec = DECPT2(paper.reference(name)).run(states=paper.STATES[name], verbose=0)
    assert errors(dec, "eexx") == pytest.approx(eexx, abs=first)
    assert errors(dec, "eexx+vc") == pytest.approx(with_vc, abs=first)
    assert errors(dec, "pt2") == pytest.approx(bound_only, abs=second)
    dec = DECPT2(exact(name).truncate(lmax=3)).run(states=paper.STATES[name], verbose=0)
    assert errors(dec, "pt2") == pytest.approx(complete, abs=second)
    assert 1e3 * dec.e2_ground == pytest.approx(e2_ground, abs=second)


@pytest.mark.parametrize("name", ["He", "Be"])
def test_the_mesh_is_converged(exact, name):
    atom = exact(name).truncate(lmax=3)
    default, finer = (
        DECPT2(each).run(states=paper.STATES[name][:4], verbose=0)
        for each in (atom, atom.remesh(radius=200, elements=22))
    )
    assert len(finer.reference.points) > 1.5 * len(atom.points)
    for column in ("eexx", "eexx+vc", "pt2"):
        assert default.energies[column] == pytest.approx(finer.energies[column], abs=1e-5)


def test_the_twelve_lowest_helium_terms_are_the_papers(exact):
    assert set(DEC(exact("He")).run(nstates=12, singlet=None).labels) == set(paper.STATES["He"])


def test_neon_has_all_six_terms_of_2p5_3p(exact):
    dec = DEC(exact("Ne")).run(nstates=12, singlet=None)
    sizes = dict(zip(dec.labels, dec.degeneracy, strict=True))
    terms = {label[-2:]: size for label, size in sizes.items() if label.startswith("2p5 3p")}
    assert terms == {"1S": 1, "1P": 3, "1D": 5, "3S": 3, "3P": 9, "3D": 15}
    # To first order, exchange does not split the two P terms.
    energies = dict(zip(dec.labels, dec.e, strict=True))
    assert energies["2p5 3p 1P"] == pytest.approx(energies["2p5 3p 3P"], abs=1e-10)
    # By the Slater-Condon rules, 3S and 3D lie 15/25 and 6/25 of F²(2p, 3p) below them.
    atom = dec.reference
    density = dict(zip((shell.name for shell in atom.shells), atom.radial.T**2, strict=True))
    f2 = density["2p"] @ atom.mesh.kernel(2) @ density["3p"]
    below = [energies["2p5 3p 3P"] - energies[f"2p5 3p {term}"] for term in ("3S", "3D")]
    assert below == pytest.approx([15 / 25 * f2, 6 / 25 * f2], abs=1e-9)


def test_lithium_is_a_doublet(exact):
    dec = DEC(exact("Li")).run(nstates=5)
    assert dec.ground.degeneracy == 2
    assert dec.labels == list(nist.TERMS["Li"])
    assert dec.degeneracy.tolist() == [6, 2, 6, 10, 2]
    assert abs(errors(dec, "eexx")).max() < 0.3 < abs(errors(dec, "ks")).max()


@pytest.mark.parametrize(
    ("name", "share", "mean", "largest"),
    [("Li+", 0.01, 9, 16), ("B+", 0.4, 53, 77), ("Mg", 0.3, 12, 23)],
)
def test_other_atoms_follow_experiment(exact, name, share, mean, largest):
    """Bounds on the method's own error in mH, which the bare Kohn-Sham gaps exceed."""
    dec = DEC(exact(name)).run(states=list(nist.TERMS[name]))
    assert dec.e == pytest.approx(list(nist.TERMS[name].values()), rel=share)
    corrected, bare = abs(errors(dec, "eexx")), abs(errors(dec, "ks"))
    assert corrected.mean() < mean < bare.mean()
    assert corrected.max() < largest < bare.max()


@pytest.mark.parametrize("name", SPLITTINGS)
def test_multiplets_are_split_by_slater_integrals(exact, name):
    """This tells apart labels whose energies are closer than the method's error."""
    atom = exact(name)
    dec = DEC(atom).run(states=list(nist.TERMS[name]))
    energies = dict(zip(dec.labels, dec.e, strict=True))
    radial = dict(zip((shell.name for shell in atom.shells), atom.radial.T, strict=True))
    for upper, lower, factor, k, first, second in SPLITTINGS[name]:
        pair = radial[first] * radial[second]
        expected = factor * pair @ atom.mesh.kernel(k) @ pair
        assert energies[upper] - energies[lower] == pytest.approx(expected, abs=1e-9)


def test_an_impossible_term(exact):
    with pytest.raises(InputError, match="2p2 are"):
        DEC(exact("Be")).run(states=["2p2 3D"])
