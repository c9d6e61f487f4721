"""The Kohn-Sham potential of an atom with more than two electrons, from an all-electron CCSD."""

from dataclasses import replace
from math import ceil, log
from typing import Any, NamedTuple

import numpy as np
import pyscf
from pyscf import cc, gto
from pyscf.data.nist import HARTREE2EV, HARTREE2WAVENUMBER
from pyscf.lib import logger

from atoms.densities.natural_orbitals import Orbitals, compressed, orbitals_of, second_order
from atoms.potentials.inversion import invert
from atoms.radial.reference import AtomicReference
from atoms.radial.species import Species
from pyscf_edft.core.arrays import Array
from pyscf_edft.core.errors import InputError

_MEASURED, _CM = "NIST's measured value", 1 / HARTREE2WAVENUMBER
_BETWEEN_TERMS = f"{_MEASURED}, between the mean levels of the two terms"
# A basis leaves CCSD's ionisation energy up to a few mH off, and every Rydberg level with it.
IONISATION = {
    "Li": (5.391715 / HARTREE2EV, _MEASURED),
    "Be": (0.342603, "the accurate non-relativistic value"),
    "B+": (25.15483 / HARTREE2EV, _MEASURED),
    # The lowest levels' difference, plus the ion's mean fine structure, less the atom's.
    "B": (8.298019 / HARTREE2EV - 10.2 * _CM, _BETWEEN_TERMS),
    "C": (11.260288 / HARTREE2EV + (42.3 - 29.6) * _CM, _BETWEEN_TERMS),
    "N": (14.53413 / HARTREE2EV + 88.9 * _CM, _BETWEEN_TERMS),
    "O": (13.618055 / HARTREE2EV - 78.0 * _CM, _BETWEEN_TERMS),
    "F": (17.42282 / HARTREE2EV + (168.1 - 134.7) * _CM, _BETWEEN_TERMS),
    "Ne": (0.7945, "the non-relativistic value, as in Umrigar and Gonze's potential"),
    "Na": (5.139077 / HARTREE2EV, _MEASURED),
    "Mg": (7.646236 / HARTREE2EV, _MEASURED),
    "Al": (5.985769 / HARTREE2EV - 74.7 * _CM, _BETWEEN_TERMS),
    "Si": (8.15168 / HARTREE2EV + (191.5 - 149.7) * _CM, _BETWEEN_TERMS),
    "P": (10.486686 / HARTREE2EV + 315.6 * _CM, _BETWEEN_TERMS),
    "S": (10.36001 / HARTREE2EV - 195.8 * _CM, _BETWEEN_TERMS),
    "Cl": (12.967633 / HARTREE2EV + (342.7 - 294.1) * _CM, _BETWEEN_TERMS),
    "Ar": (15.759612 / HARTREE2EV + 477.2 * _CM, _BETWEEN_TERMS),
    "Be+": (18.21115 / HARTREE2EV, _MEASURED),
    "C+": (24.383143 / HARTREE2EV - 42.3 * _CM, _BETWEEN_TERMS),
    "N+": (29.60125 / HARTREE2EV + (116.3 - 88.9) * _CM, _BETWEEN_TERMS),
    "O+": (35.12112 / HARTREE2EV + 207.8 * _CM, _BETWEEN_TERMS),
    "F+": (34.97081 / HARTREE2EV - 168.1 * _CM, _BETWEEN_TERMS),
    "Ne+": (40.96297 / HARTREE2EV + (316.6 - 260.1) * _CM, _BETWEEN_TERMS),
    "Na+": (47.28636 / HARTREE2EV + 455.4 * _CM, _BETWEEN_TERMS),
    "Mg+": (15.035271 / HARTREE2EV, _MEASURED),
    "Al+": (18.82855 / HARTREE2EV, _MEASURED),
    "Si+": (16.34585 / HARTREE2EV - 191.5 * _CM, _BETWEEN_TERMS),
    "P+": (19.76949 / HARTREE2EV + (372.8 - 315.6) * _CM, _BETWEEN_TERMS),
    "S+": (23.33788 / HARTREE2EV + 562.4 * _CM, _BETWEEN_TERMS),
    "Cl+": (23.81364 / HARTREE2EV - 342.7 * _CM, _BETWEEN_TERMS),
    "Ar+": (27.62967 / HARTREE2EV + (545.2 - 477.2) * _CM, _BETWEEN_TERMS),
    "K": (4.340664 / HARTREE2EV, _MEASURED),
    "Ca": (6.113155 / HARTREE2EV, _MEASURED),
    "Ca+": (11.871719 / HARTREE2EV, _MEASURED),
}

EvenTempered = list[tuple[int, int, float, float]]  # l, count, smallest exponent, ratio
_VIRTUALS = 80  # for each spin


class _LeftOut(NamedTuple):
    """What the orbitals outside CCSD's space add to the energy and the density matrix, by MP2."""

    energy: float
    matrix: Array


def even_tempered(species: Species, ionisation: float) -> EvenTempered:
    """Exponents from the tail of the density, which scales with I, to the cusp, with Z²."""
    spans = [
        (0.04, 2.0, 2e4),
        (0.05, 2.0, 40.0) if species.occupied_lmax else (0.08, 2.0, 10.0),
        (0.2, 2.3, 1.5),
    ]
    is_open_p = species.unpaired and species.homo[1]
    if is_open_p:  # open-shell CCSD costs three times as much, so the exponents lie further apart
        spans = [(0.04, 2.3, 5e3), (0.05, 2.3, 15.0), (0.3, 2.6, 0.6)]
    if species.unpaired and species.homo[0] == 3:
        # A lone 3s or 3p has nodes that need closer exponents, which the two ends can spare.
        spans = [(0.08, 1.7, 500.0), (0.1, 1.8, 4.0), (0.3, 2.6, 0.3)]
        if species.z > 17:  # the error of the basis grows with Z
            spans[:2] = [(0.08, 1.6, 1000.0), (0.1, 1.7, 8.0)]
    if species.homo[0] == 4:  # with d functions for the 3p shell below, and for 3d²
        spans = [(0.08, 1.6, 1000.0), (0.1, 1.7, 8.0), (0.4, 2.2, 0.15)]
    shells = [
        (l, 1 + ceil(log(high * species.z**2 / (low * ionisation), ratio)), low * ionisation, ratio)
        for l, (low, ratio, high) in enumerate(spans)
    ]
    if species.homo[0] == 4:
        return [*shells, (3, 3, 0.025 * species.z, 2.8)]
    if is_open_p:
        return [*shells, (3, 3, 0.8 * ionisation, 3.0)]
    if species.unpaired:  # a lone valence electron has no pair cusp to describe
        return [*shells, (3, 3, 0.25 * species.z, 3.0)]
    return [*shells, (3, 5, 0.45 * ionisation, 2.6), (4, 2, 1.1 * ionisation, 3.0)]


def correlated_ks(species: Species, progress: logger.Logger) -> AtomicReference:
    """Run CCSD, and invert its density."""
    progress.note("%s: computing its potential takes %s", species.name, _duration(species))
    ionisation, credit = IONISATION.get(species.name, (None, "CCSD of the cation"))
    shells = even_tempered(species, ionisation or _koopmans(species))
    mol = _molecule(species, shells)
    progress.note("%s: Hartree-Fock in %d Gaussians, then CCSD", species.name, mol.nao)
    solver, left_out = _ccsd(mol, progress)
    energy, matrix = solver.e_tot + left_out.energy, _density(solver) + left_out.matrix
    del solver  # its integrals need not be held beside the cation's
    if ionisation is None:
        progress.note("%s: CCSD of the cation", species.name)
        cation = _molecule(Species(species.z, species.electrons - 1), shells)
        solver, left_out = _ccsd(cation, progress, density=False)
        ionisation = solver.e_tot + left_out.energy - energy
    progress.note("%s: inverting the density", species.name)
    atom = invert(mol, matrix, ionisation=ionisation)
    atom.origin = replace(
        atom.origin,
        source=f"the CCSD density in {mol.nao} Gaussians",
        ionisation_source=credit,
        e_tot=energy,
        recipe=recipe(shells),
    )
    atom.verbose = AtomicReference.verbose
    return atom


def _duration(species: Species) -> str:
    quick = species.electrons <= 10
    return f"about {'a minute' if quick else 'two minutes'} on one core"


def recipe(shells: EvenTempered) -> str:
    listed = ", ".join(f"({l}, {count}, {low:.8g}, {ratio})" for l, count, low, ratio in shells)
    method = f"all-electron CCSD in {_VIRTUALS} natural orbitals and MP2 in the rest"
    return f"PySCF {pyscf.__version__}, {method}, basis gto.etbs([{listed}])"


def _molecule(species: Species, shells: EvenTempered) -> gto.Mole:
    spin, basis = species.unpaired, gto.etbs(shells)
    return gto.M(atom=species.symbol, charge=species.charge, spin=spin, basis=basis, verbose=0)


def _koopmans(species: Species) -> float:
    """An estimate of I, to place the basis."""
    mf = _molecule(species, even_tempered(species, 0.2)[:2]).UHF().run()
    return -float(mf.mo_energy[0][mf.mo_occ[0] > 0].max())


def _ccsd(mol: gto.Mole, progress: logger.Logger, density: bool = True) -> tuple[Any, _LeftOut]:
    """CCSD in the leading natural orbitals, and what the others add."""
    mf = mol.HF().run(conv_tol=1e-10)
    integrals, spins = mol if mf._eri is None else mf._eri, orbitals_of(mf)
    whole = second_order(integrals, spins)
    kept = [compressed(*each, _VIRTUALS) for each in zip(spins, whole.blocks, strict=True)]
    part = second_order(integrals, kept)
    solver = _solver(mf, kept).set(conv_tol=1e-6, conv_tol_normt=2e-4)
    solver.callback = lambda state: progress.note(
        "  CCSD cycle %d, correlation energy %.7f", state["istep"] + 1, state["eccsd"]
    )
    transformed = solver.ao2mo()
    solver.kernel(eris=transformed)
    if density:
        progress.note("  CCSD lambda equations, which take as long again")
        solver.solve_lambda(eris=transformed)
    if not (mf.converged and solver.converged and (solver.converged_lambda or not density)):
        raise InputError("CCSD did not converge; run it yourself and pass it to atoms.invert")
    return solver, _LeftOut(whole.energy - part.energy, whole.matrix - part.matrix)


def _solver(mf: Any, kept: list[Orbitals]) -> Any:
    """PySCF wants every orbital, so the left-out ones are frozen columns of zeros."""
    size = np.shape(mf.mo_occ)[-1]
    frozen = [list(range(len(each.energies), size)) for each in kept]
    padded = [np.pad(each.coefficients, [(0, 0), (0, size - len(each.energies))]) for each in kept]
    if mf.mol.spin:
        return cc.UCCSD(mf, frozen=frozen, mo_coeff=padded)
    return cc.CCSD(mf, frozen=frozen[0], mo_coeff=padded[0])


def _density(solver: Any) -> Array:
    matrix = np.asarray(solver.make_rdm1(ao_repr=True))
    return matrix.sum(axis=0) if solver.mol.spin else matrix
