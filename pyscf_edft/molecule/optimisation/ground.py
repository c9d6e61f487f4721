"""The ground state of a functional, and its orbitals as the frame in which excitations are sought.

Its shells keep the names and the representations of the mean field's own, so that labels mean the
same as in DEC. The empty ones diagonalise the LDA's potential: in a diffuse basis, those of a
hybrid mix valence with Rydberg character, and are poor starts.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from pyscf import dft
from scipy.optimize import linear_sum_assignment

from pyscf_edft.core.arrays import Array
from pyscf_edft.molecule.optimisation.filling import ActiveState, Filling
from pyscf_edft.molecule.optimisation.hamiltonian import Hamiltonian
from pyscf_edft.molecule.optimisation.solver import Problem, Solution, Tactic, relax
from pyscf_edft.molecule.optimisation.xc_grid import SemiLocal, XCGrid
from pyscf_edft.molecule.symmetry.orbitals import AdaptedOrbitals

GUESS_EXCHANGE = 0.5  # the first estimates use Becke's half-and-half functional, with the LDA
GUESS_XC = f"{1 - GUESS_EXCHANGE}*SLATER,VWN"
CLOSED_SHELL = ActiveState.of((), 1)


@dataclass(frozen=True, eq=False)
class GroundState:
    problem: Problem
    solution: Solution
    named: AdaptedOrbitals  # the mean field's, which labels refer to
    frame: AdaptedOrbitals  # the functional's, with the LDA's orbital energies
    guess_fock: Array  # over `frame`
    to_named: Array  # <named|frame>

    @property
    def gain(self) -> float:
        """About how far the mean field's orbitals lay above this ground state, in Hartree."""
        energies, n = self.named.energies, self.pairs
        return float(2 * np.sum(self.to_named[n:, :n] ** 2 * (energies[n:, None] - energies[:n])))

    @property
    def pairs(self) -> int:
        """The number of occupied orbitals."""
        return self.problem.filling.closed


def ground_state(hamiltonian: Hamiltonian, named: AdaptedOrbitals, tactic: Tactic) -> GroundState:
    """Relax the mean field's orbitals in the functional. A solvent is then left as it is."""
    mirrors = hamiltonian.mirrors
    filling = Filling.of(CLOSED_SHELL, hamiltonian.mol.nelectron, hamiltonian.functional)
    problem = Problem(filling, named.coefficients, mirrors.classes, mirrors.everything)
    solution = relax(hamiltonian, problem, tactic)
    orbitals = solution.orbitals
    hamiltonian.freeze_solvent(replace(named, coefficients=orbitals).density)
    local, guess = _guess_operators(hamiltonian, orbitals, filling)
    frame = _canonical(named, orbitals, orbitals.T @ local @ orbitals)
    c, same_class = frame.coefficients, mirrors.classes[:, None] == mirrors.classes
    to_named = named.coefficients.T @ hamiltonian.overlap @ c
    return GroundState(problem, solution, named, frame, same_class * (c.T @ guess @ c), to_named)


def guess_grid(hamiltonian: Hamiltonian, xc: str = GUESS_XC) -> XCGrid:
    """The coarse grid, for an LDA."""
    coarse = hamiltonian.grid("coarse", hamiltonian.mirrors.everything)
    functional = SemiLocal(dft.numint.NumInt(), xc)
    return XCGrid(hamiltonian.mol, coarse.points, coarse.weights, functional, 0)


def _guess_operators(
    hamiltonian: Hamiltonian, orbitals: Array, filling: Filling
) -> tuple[Array, Array]:
    """The Kohn-Sham matrices of the LDA and of the half-and-half hybrid, for this density."""
    occupied = orbitals[:, : filling.closed]
    (j,), (k,) = hamiltonian.integrals.fields(occupied, filling.occupations[None])
    local, guess = (
        hamiltonian.one_body(2 * occupied @ occupied.T)
        + j
        + guess_grid(hamiltonian, xc).matrices(occupied, filling, 1)[0] / 2
        for xc in ("SLATER,VWN", GUESS_XC)
    )
    return local, guess - GUESS_EXCHANGE / 2 * k


def _canonical(named: AdaptedOrbitals, orbitals: Array, fock: Array) -> AdaptedOrbitals:
    """Diagonalise among the shells of each irrep. Each takes the place of the one most like it."""
    starts = np.cumsum([0, *(shell.size for shell in named.shells)])
    alike = defaultdict(list)
    for n, shell in enumerate(named.shells):
        alike[shell.name.lstrip("0123456789"), shell.electrons].append(n)
    coefficients, shells = orbitals.copy(), list(named.shells)
    for members in alike.values():
        size, first = shells[members[0]].size, named.representations[members[0]]
        places = starts[members, None] + np.arange(size)
        turns = np.array([_intertwiner(named.representations[n], first) for n in members])
        block = fock[places[:, :, None, None], places]
        reduced = np.einsum("amk,ambn,bnk->ab", turns, block, turns, optimize=True) / size
        energies, vectors = np.linalg.eigh(reduced)
        order = linear_sum_assignment(vectors**2, maximize=True)[1]
        coefficients[:, places] = np.einsum(
            "xam,amk,ab,bnk->xbn",
            orbitals[:, places],
            turns,
            vectors[:, order],
            turns,
            optimize=True,
        )
        for n, energy in zip(members, energies[order].tolist(), strict=True):
            shells[n] = replace(shells[n], energy=energy)
    return replace(named, coefficients=coefficients, shells=tuple(shells))


def _intertwiner(own: Array, standard: Array) -> Array:
    """The orthogonal T with own(g) T = T standard(g), for two forms of one irrep."""
    unit = np.eye(own.shape[1])
    if np.allclose(own, standard):
        return unit
    equations = np.vstack(
        [np.kron(a, unit) - np.kron(unit, b.T) for a, b in zip(own, standard, strict=True)]
    )
    return np.linalg.svd(equations, full_matrices=False)[2][-1].reshape(unit.shape) * np.sqrt(
        len(unit)
    )
