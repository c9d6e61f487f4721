"""One excited state, from its guess to its energy."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.messages import Message
from pyscf_edft.relaxed.guess.multiplets import Guess
from pyscf_edft.relaxed.orbitals.ground import GroundState
from pyscf_edft.relaxed.orbitals.optimiser import Convergence, RelaxedOrbitals
from pyscf_edft.relaxed.orbitals.relaxation import Start, relax_configuration
from pyscf_edft.relaxed.orbitals.wave_function import Component, WaveFunction
from pyscf_edft.relaxed.solve import coupling
from pyscf_edft.relaxed.solve.mixture import Mixture
from pyscf_edft.relaxed.solve.natural_pairs import as_state, natural_pairs
from pyscf_edft.relaxed.solve.second_order import SecondOrder
from pyscf_edft.relaxed.solve.state import ExcitedState

NOT_CONVERGED = Message("its orbitals have not converged; raise `max_cycle`", "max_cycle")
_ROUGH_TOLERANCE = 2e-4  # Hartree


@dataclass(frozen=True, eq=False)
class Root:
    """That of the matrix of one mixture."""

    energies: tuple[float, float]  # above the ground state, without and with second order
    components: tuple[Component, ...]
    relaxed: list[RelaxedOrbitals]


@dataclass(frozen=True, eq=False)
class Solver:
    """All that a guess needs to become a state, so that each is a job of its own."""

    ground: GroundState
    convergence: Convergence
    second_order: SecondOrder
    mix: bool = True  # False keeps only the leading pair of a single excitation

    @property
    def e_ground(self) -> float:
        return self.ground.relaxed.energy + self.second_order.of_ground.scaled

    def rough(self) -> Solver:
        """The same on the rough grid and loosely converged: quick, and good to about 0.1 eV."""
        model, relaxed = self.ground.model, self.ground.relaxed
        grid = model.grid("rough", relaxed.problem.kept)
        energy = model.evaluate(relaxed.orbitals, relaxed.problem.occupations, grid).energy
        ground = replace(self.ground, relaxed=replace(relaxed, energy=energy))
        convergence = replace(self.convergence, conv_tol=_ROUGH_TOLERANCE, is_rough=True)
        return Solver(
            ground, convergence, SecondOrder(ground, self.second_order.frozen, "rough"), self.mix
        )

    def solve(self, guess: Guess, hold: bool = False) -> ExcitedState:
        """`hold` is for a state that has turned out the same as another."""
        shares, roots = zip(*self.roots(guess, hold), strict=True)
        without_pt2, energy = np.dot(shares, [each.energies for each in roots]).tolist()
        relaxed = [each for root in roots for each in root.relaxed]
        trouble = ""
        if not all(each.converged for each in relaxed):
            trouble = NOT_CONVERGED
        elif not all(each.is_sound for each in relaxed):
            trouble = "it collapsed to another state, however it was held"
        return ExcitedState.of(
            self.ground,
            guess,
            without_pt2,
            energy,
            WaveFunction(roots[np.argmax(shares)].components, is_single=guess.state is None),
            trouble=trouble,
            likeness=relaxed[0].likeness,
            cycles=sum(each.cycles for each in relaxed),
            held=any(each.held for each in relaxed),
        )

    def roots(self, guess: Guess, hold: bool) -> list[tuple[float, Root]]:
        if guess.state is not None and not self.mix:
            return [(1.0, self.root([Start(guess.state, guess.start)], None, hold))]
        return [
            (share, self.root(coupling.starts(mixture), mixture, hold))
            for share, mixture in self.mixtures(guess)
        ]

    def mixtures(self, guess: Guess) -> list[tuple[float, Mixture]]:
        """Those whose energies make up that of the guess, each with its share."""
        active, state = guess.start, guess.state
        if state is None:
            coefficients, active = natural_pairs(self.ground, guess.start)
            state = as_state(coefficients, guess.multiplicity)
        mixture = Mixture.of(active, self.ground.frame.filling, state)
        return mixture.blend() if self.mix else [(1.0, mixture.leading(1))]

    def root(self, starts: list[Start], mixture: Mixture | None = None, hold: bool = False) -> Root:
        """Relax each configuration, and couple the results."""
        ground, pt2, has_pt2 = self.ground, self.second_order, self.ground.model.functional.has_pt2
        relaxed = [
            relax_configuration(ground, start, self.convergence, hold and k == 0)
            for k, start in enumerate(starts)
        ]
        needs_fock = has_pt2 or (mixture is not None and np.any(mixture.moves == 1))
        focks = [pt2.fock(each) if needs_fock else 0 * ground.model.overlap for each in relaxed]
        first = np.diag([each.energy - ground.relaxed.energy for each in relaxed])
        second, guessed = np.zeros_like(first), np.ones(1)
        for k, start in enumerate(starts if has_pt2 else ()):
            own = pt2.semicanonical(relaxed[k], focks[k])
            second[k, k] = pt2.of(own, start.state).scaled - pt2.of_ground.scaled
        if mixture is not None and len(mixture) > 1:
            orbitals, active = coupling.common_orbitals(ground, mixture, relaxed, midway=True)
            guessed, fock = mixture.coefficients, np.tensordot(mixture.coefficients**2, focks, 1)
            elements = coupling.first_order(ground.model, mixture, orbitals[:, active], fock)
            first += elements
            if has_pt2:
                orbitals = coupling.common_orbitals(ground, mixture, relaxed, midway=False)[0]
                second += pt2.couplings(mixture, orbitals, active, focks, elements)
        (without_pt2, _), (energy, vector) = (_nearest(m, guessed) for m in (first, first + second))
        components = tuple(
            Component.of(c, start.state, each.occupied)
            for c, start, each in zip(vector.tolist(), starts, relaxed, strict=True)
        )
        return Root((without_pt2, energy), components, relaxed)


def _nearest(matrix: Array, guess: Array) -> tuple[float, Array]:
    """The eigenvalue and vector that are most like the guess, signs included."""
    values, vectors = np.linalg.eigh(matrix)
    overlaps = guess @ vectors
    best = abs(overlaps).argmax()
    return values[best], vectors[:, best] * np.sign(overlaps[best])
