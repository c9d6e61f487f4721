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
from pyscf_edft.molecule.optimisation.wave_function import Component, WaveFunction
from pyscf_edft.molecule.optimisation.xc_grid import SemiLocal, XCGrid
from pyscf_edft.molecule.symmetry.orbitals import AdaptedOrbitals

GUESS_EXCHANGE = 0.5  # the first estimates use Becke's half-and-half functional, with the LDA
GUESS_XC = f"{1 - GUESS_EXCHANGE}*SLATER,VWN"
CLOSED_SHELL = ActiveState.of((), 1)


_LOCALISING = 1.0  # Hartree, by which one atom's 1s orbital is lowered to part it from its like
_TIGHT = 1e-12  # Hartree; second order and the excited states' constraints feel its error linearly


@dataclass(frozen=True, eq=False)
class GroundState:
    state: ActiveState  # of the open shells
    problem: Problem
    solution: Solution
    named: AdaptedOrbitals  # the mean field's, which labels refer to
    frame: AdaptedOrbitals  # the functional's, with the LDA's orbital energies
    guess_fock: Array  # over `frame`
    to_named: Array  # <named|frame>

    @property
    def gain(self) -> float:
        """About how far the mean field's orbitals lay above this ground state, in Hartree."""
        energies, n = self.named.energies, self.named.occupied.shape[1]
        return float(2 * np.sum(self.to_named[n:, :n] ** 2 * (energies[n:, None] - energies[:n])))

    @property
    def pairs(self) -> int:
        """The number of doubly occupied orbitals."""
        return self.problem.filling.closed

    @property
    def is_closed(self) -> bool:
        return self.state.determinants.norb == 0

    @property
    def wave_function(self) -> WaveFunction:
        occupied = self.solution.orbitals[:, : self.problem.filling.active.stop]
        return WaveFunction(self.state, (Component(1.0, occupied),))


def ground_state(
    hamiltonian: Hamiltonian, named: AdaptedOrbitals, tactic: Tactic, core: Array | None = None
) -> GroundState:
    """Relax the mean field's orbitals in the functional. A solvent is then left as it is.

    Open shells are filled evenly, so the state is yet to be chosen. `core` is a 1s orbital over the
    basis, which becomes a shell of its own.
    """
    mirrors, electrons = hamiltonian.mirrors, named.filling
    lowering = np.zeros_like(hamiltonian.overlap)
    if core is not None:
        lowering = -_LOCALISING * np.outer(hamiltonian.overlap @ core, hamiltonian.overlap @ core)
        c = named.coefficients
        named = _canonical(named, c, np.diag(named.energies) + c.T @ lowering @ c)
    filling = Filling.even(
        int(np.sum(electrons == 2)), electrons[(electrons > 0) & (electrons < 2)]
    )
    problem = Problem(filling, named.coefficients, mirrors.classes, mirrors.everything)
    solution = relax(hamiltonian, problem, tactic, then=_TIGHT)
    orbitals = solution.orbitals
    hamiltonian.freeze_solvent(replace(named, coefficients=orbitals).density)
    local, guess, attracted = _guess_operators(hamiltonian, orbitals, filling)
    frame = _canonical(named, orbitals, orbitals.T @ (local + lowering) @ orbitals)
    if attracted is not None:
        frame = _with_empty_of(frame, attracted, local + lowering)
    c, same_class = frame.coefficients, mirrors.classes[:, None] == mirrors.classes
    to_named, fock = named.coefficients.T @ hamiltonian.overlap @ c, same_class * (c.T @ guess @ c)
    return GroundState(CLOSED_SHELL, problem, solution, named, frame, fock, to_named)


def guess_grid(hamiltonian: Hamiltonian, xc: str = GUESS_XC) -> XCGrid:
    """The coarse grid, for an LDA."""
    coarse = hamiltonian.grid("coarse", hamiltonian.mirrors.everything)
    functional = SemiLocal(dft.numint.NumInt(), xc)
    return XCGrid(hamiltonian.mol, coarse.points, coarse.weights, functional, 0)


def _guess_operators(
    hamiltonian: Hamiltonian, orbitals: Array, filling: Filling
) -> tuple[Array, Array, Array | None]:
    """The Kohn-Sham matrices of the LDA and of the half-and-half hybrid, for this density.

    For an open shell also the hybrid's with the attraction of a hole in that shell, as in TDA.
    """
    n = filling.occupations
    occupied, hole = orbitals[:, : len(n)], np.where(np.arange(len(n)) < filling.closed, 0, n)
    j, k = hamiltonian.integrals.fields(
        occupied, np.array([n, hole / hole.sum()] if hole.any() else [n])
    )
    local, guess = (
        hamiltonian.one_body(occupied * n @ occupied.T)
        + j[0]
        + guess_grid(hamiltonian, xc).matrices(occupied, filling, 1)[0] / 2
        for xc in ("SLATER,VWN", GUESS_XC)
    )
    guess -= GUESS_EXCHANGE / 2 * k[0]
    return local, guess, guess - GUESS_EXCHANGE * j[1] if hole.any() else None


def _with_empty_of(frame: AdaptedOrbitals, operator: Array, local: Array) -> AdaptedOrbitals:
    """The empty orbitals become those of `operator`, and keep to the LDA for their energies."""
    c, count = frame.coefficients, frame.occupied.shape[1]
    c = np.hstack([c[:, :count], _canonical(frame, c, c.T @ operator @ c).coefficients[:, count:]])
    levels = np.split(
        np.einsum("mp,mn,np->p", c, local, c, optimize=True),
        np.cumsum([s.size for s in frame.shells]),
    )
    shells = (
        replace(s, energy=float(e.mean())) for s, e in zip(frame.shells, levels, strict=False)
    )
    return replace(frame, coefficients=c, shells=tuple(shells))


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
