"""Nuclear gradients against finite differences, and following a state downhill."""

from dataclasses import replace

import numpy as np
import pytest
from pyscf import dft, qmmm, scf
from pyscf.data.nist import HARTREE2EV

from pyscf_edft import InputError
from pyscf_edft.relaxed.properties import forces
from tests.molecule.systems import molecule, solved

WATER = "O 0 0 0; H 0 0.757 0.588; H 0 -0.757 0.588"
BENT = "O 0 0 0.02; H 0.05 0.8 0.6; H 0 -0.72 0.57"
NITROXYL = "N 0 0 0; O 0 0 1.21; H 0 1.0 -0.33"


def mean_field(mol, xc, wrap):
    mf = scf.RHF(mol) if xc == "hf" else dft.RKS(mol, xc=xc)
    if xc != "hf":
        mf.grids.atom_grid = 80, 434
    return wrap(mf).run(conv_tol=1e-10)


def exact(mf):
    return mf


def fitted(mf):
    return mf.density_fit("def2-universal-jkfit")


@pytest.mark.parametrize(
    ("geometry", "spin", "xc", "wrap", "options", "state"),
    [
        (BENT, 0, "pbe0", exact, {}, 1),
        (BENT, 0, "hf", exact, {"xi": 0.3}, 2),  # of the ground state's symmetry
        (BENT, 0, "camb3lyp", fitted, {"wfnsym": "A'", "mix": False}, 1),
        (BENT, 0, "lda,vwn", lambda mf: fitted(mf).x2c(), {"singlet": False}, 1),
        (BENT, 0, "hf", lambda mf: qmmm.mm_charge(mf, [(1, 2, 2)], [0.5]), {}, 1),
        (BENT, 0, "tpss", fitted, {}, 0),
        (BENT, 0, "hf", exact, {"core": 0}, 1),
        (NITROXYL, 0, "hf", fitted, {"states": ["1A' (7a', 7a' -> 2a'', 2a'')"]}, 1),
        (BENT.replace("O", "N"), 1, "hf", exact, {}, 1),
    ],
)
def test_the_gradient_is_a_finite_difference(geometry, spin, xc, wrap, options, state):
    mol = molecule(geometry, spin=spin)
    direction = np.random.default_rng(0).normal(size=(3, 3))
    direction /= np.linalg.norm(direction)

    def at(step):
        moved = mol.set_geom_(mol.atom_coords() + step * direction, unit="bohr", inplace=False)
        return mean_field(moved, xc, wrap).EKS(**options).run(nstates=max(state, 1))

    up, down = (
        np.append(each.result.e_ground, each.e_tot)[state] for each in (at(2e-3), at(-2e-3))
    )
    gradient = at(0).nuc_grad_method().kernel(state=state)
    assert np.vdot(gradient, direction) == pytest.approx((up - down) / 4e-3, abs=1e-5)


def test_a_triplets_gradient_is_that_of_roks():
    own = mean_field(molecule(WATER), "pbe0", exact).EKS().run(nstates=1, singlet=False)
    theirs = mean_field(molecule(WATER, spin=2), "pbe0", exact).nuc_grad_method().kernel()
    np.testing.assert_allclose(own.nuc_grad_method().kernel(state=1), theirs, atol=3e-6)


def test_what_has_no_gradient_says_so():
    mf = solved("nitrogen")
    for method in (mf.DEC(), mf.QDDEC(), mf.EKSPT2(), mf.EKS(weights=0.1)):
        with pytest.raises(NotImplementedError, match="EKS"):
            method.nuc_grad_method()
    eks = mf.EKS().run(states=["1Sigma_u- (1pi_u -> 1pi_g)"])
    with pytest.raises(InputError, match="no state 2"):
        eks.nuc_grad_method().kernel(state=2)
    with pytest.raises(InputError, match="a solvent"):
        mf.PCM().run().EKS().run(nstates=1).nuc_grad_method().kernel()


def test_a_state_of_several_configurations_gets_a_finite_difference():
    def oxygen(length):
        mf = molecule(f"O 0 0 0; O 0 0 {length}", "sto-3g", spin=2, unit="bohr").RHF().run()
        return mf.EKS(conv_tol=1e-11).run(states=["1Sigma_g+ (ground)"])

    eks = oxygen(2.3)
    slope = (oxygen(2.301).e_tot - oxygen(2.299).e_tot).item() / 0.002
    expected = np.array([[0, 0, -slope], [0, 0, slope]])
    assert eks.nuc_grad_method().kernel(state=1) == pytest.approx(expected, abs=1e-4)
    assert "finite difference of 12 energies" in eks.warnings[-1]


def test_orbitals_that_do_not_converge_again_give_no_gradient(monkeypatch):
    eks, relax = solved("water").EKS().run(nstates=1), forces.relax
    monkeypatch.setattr(forces, "relax", lambda *a, **k: replace(relax(*a, **k), converged=False))
    with pytest.raises(InputError, match="did not converge to this state"):
        eks.nuc_grad_method().kernel(state=1)


def test_a_scanner_keeps_its_state_through_a_crossing():
    """In C1 the second and third singlets of water change places as the angle opens."""

    def opened(angle):
        y, z = 0.96 * np.sin(np.radians(angle / 2)), 0.96 * np.cos(np.radians(angle / 2))
        return molecule(f"O 0 0 0; H 0 {y} {z}; H 0 {-y} {z}; He 5 6 9")

    eks = opened(90).RHF().run().EKS(mix=False).run(nstates=3)
    scanner = eks.nuc_grad_method().as_scanner(state=2)
    energies = [scanner(opened(angle))[0] for angle in (90, 105, 120)]
    assert energies[0] == pytest.approx(eks.e_tot[1], abs=1e-7) and scanner.converged
    assert energies[2] == pytest.approx(
        opened(120).RHF().run().EKS(mix=False).run(nstates=3).e_tot[2], abs=1e-6
    )


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning",
    "ignore::DeprecationWarning",
    "ignore::pytest.PytestUnraisableExceptionWarning",
)
def test_geometric_bends_formaldehyde():
    pytest.importorskip("geometric")
    from pyscf.geomopt.geometric_solver import optimize

    mol = molecule("C 0 0 0; O 0 0 1.3; H 0.2 0.93 -0.55; H 0.2 -0.93 -0.55")
    eks = mol.RHF().run().EKS().run(nstates=1)
    scanner = eks.nuc_grad_method().as_scanner()
    relaxed = optimize(scanner, maxsteps=30)
    energy, gradient = scanner(relaxed)
    carbon, oxygen, *hydrogens = relaxed.atom_coords()
    normal = np.cross(*(hydrogens - carbon))
    tilt = np.degrees(
        np.arcsin(
            abs(normal @ (oxygen - carbon))
            / np.linalg.norm(normal)
            / np.linalg.norm(oxygen - carbon)
        )
    )
    assert (
        abs(gradient).max() < 5e-4 and (eks.e_tot[0] - energy) * HARTREE2EV > 0.1 and 25 < tilt < 45
    )
