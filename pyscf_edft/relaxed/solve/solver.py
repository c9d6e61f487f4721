"""One excited state, from its guess to its energy."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.messages import Message
from pyscf_edft.relaxed.energy.occupations import ActiveState
from pyscf_edft.relaxed.guess.multiplets import Guess
from pyscf_edft.relaxed.orbitals.ground import GroundState
from pyscf_edft.relaxed.orbitals.optimiser import Convergence, RelaxedOrbitals
from pyscf_edft.relaxed.orbitals.relaxation import Start, relax_configuration
from pyscf_edft.relaxed.orbitals.wave_function import Component, WaveFunction
from pyscf_edft.relaxed.solve import coupling
from pyscf_edft.relaxed.solve.natural_pairs import Pairs, natural_pairs
from pyscf_edft.relaxed.solve.second_order import SecondOrder
from pyscf_edft.relaxed.solve.state import ExcitedState

NOT_CONVERGED = Message("its orbitals have not converged; raise `max_cycle`", "max_cycle")
_ROUGH_TOLERANCE = 2e-4  # Hartree
# A minor pair owes its shape to its coupling with the leading one, and would lose it on its own.
# So it is tethered to its start, by this many Hartree times (leading weight / its weight - 1).
_TETHER = 0.1
_NO_FORCE = 1e-4  # Hartree; a constraint that pulls less than this changes nothing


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
        state = guess.state or ActiveState.of((1, 1), guess.multiplicity)
        if guess.state is None:
            energies, relaxed, coefficients = self._single(self.pairs_of(guess), state, hold)
        else:
            relaxed, coefficients = [self._relax(Start(state, guess.start), hold)], np.ones(1)
            energies = self._energies(relaxed[0], state)[0]
        components = tuple(map(Component, coefficients.tolist(), (r.occupied for r in relaxed)))
        trouble = ""
        if not all(each.converged for each in relaxed):
            trouble = NOT_CONVERGED
        elif not all(each.is_sound for each in relaxed):
            trouble = "it collapsed to another state, however it was held"
        return ExcitedState.of(
            self.ground,
            guess,
            float(energies[0]),
            float(energies[1]),
            WaveFunction(state, components, is_single=guess.state is None),
            trouble=trouble,
            likeness=relaxed[0].likeness,
            cycles=sum(each.cycles for each in relaxed),
            held=any(each.held for each in relaxed),
        )

    def pairs_of(self, guess: Guess) -> Pairs:
        """The pairs of a single excitation that take part."""
        pairs = natural_pairs(guess.start, self.ground.model.symmetry.classes, self.ground.among)
        n = len(pairs) if self.mix else 1
        return Pairs(pairs.coefficients[:n], pairs.holes[:, :n], pairs.particles[:, :n])

    def _relax(self, start: Start, hold: bool) -> RelaxedOrbitals:
        return relax_configuration(self.ground, start, self.convergence, hold)

    def _single(
        self, pairs: Pairs, state: ActiveState, hold: bool
    ) -> tuple[Array, list[RelaxedOrbitals], Array]:
        """Relax each pair, orthogonal to the others, and couple the results."""
        count, starts = len(pairs), np.stack([pairs.holes.T, pairs.particles.T], axis=2)
        matrices, partners, relaxed = np.zeros((2, count, count)), np.zeros((count, count)), []
        for k, start in enumerate(starts):
            others = [j for j in range(count) if j != k]
            avoided = [(t, starts[j, :, t]) for j in others for t in range(2)]
            tether = _TETHER * ((pairs.coefficients[0] / pairs.coefficients[k]) ** 2 - 1)
            relaxed.append(self._relax(Start(state, start, avoided, tether), hold and k == 0))
            matrices[:, k, k], partners[k, others] = self._energies(
                relaxed[k], state, starts[others]
            )
        alone, blend = matrices[:, 0, 0].copy(), pairs.blend
        share = self.ground.model.functional.shares[0]
        if count > 1:
            if blend[0] and abs(relaxed[0].multipliers[: 2 * count - 2]).max() > _NO_FORCE:
                relaxed.append(self._relax(Start(state, starts[0]), hold))
                alone = self._energies(relaxed[-1], state)[0]
            matrices += coupling.first_order(self.ground, pairs, state.multiplicity)
            if share:
                second = coupling.second_order(self.second_order, pairs, state.multiplicity)
                matrices[1] += share * second
        energies, coefficients = blend[0] * alone, blend[0] * np.eye(count)[0]
        for n in range(2, count + 1):
            block = matrices[:, :n, :n].copy()
            block[1] -= share * np.diag(partners[:n, :n].sum(axis=1))
            (first, _), (whole, vector) = (_root(each, pairs.coefficients[:n]) for each in block)
            energies += blend[n - 1] * np.array([first, whole])
            coefficients[:n] += blend[n - 1] * vector
        return energies, relaxed, coefficients / np.linalg.norm(coefficients)

    def _energies(
        self, relaxed: RelaxedOrbitals, state: ActiveState, partners: Iterable[Array] = ()
    ) -> tuple[Array, list[float]]:
        """The excitation energy without and with second order, and each partner's term in E2."""
        ground, pt2 = self.ground, self.second_order
        energy = relaxed.energy - ground.relaxed.energy
        if not ground.model.functional.has_pt2:
            return np.array([energy, energy]), [0.0 for _ in partners]
        own = pt2.semicanonical(relaxed.problem, relaxed.orbitals)
        change = pt2.of(own, state).scaled - pt2.of_ground.scaled
        terms = [coupling.partner_term(ground, own, pair, state.multiplicity) for pair in partners]
        return np.array([energy, energy + change]), terms


def _root(matrix: Array, guess: Array) -> tuple[float, Array]:
    """The eigenvalue and vector that are most like the guess, signs included."""
    values, vectors = np.linalg.eigh(matrix)
    overlaps = guess @ vectors
    best = abs(overlaps).argmax()
    return values[best], vectors[:, best] * np.sign(overlaps[best])
