"""One excited state, from its guess to its energy."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.messages import Message
from pyscf_edft.relaxed.guess.guess import Guess, in_natural_orbitals
from pyscf_edft.relaxed.guess.multiplets import start_of
from pyscf_edft.relaxed.orbitals.ground import GroundState
from pyscf_edft.relaxed.orbitals.optimiser import Convergence, RelaxedOrbitals
from pyscf_edft.relaxed.orbitals.relaxation import Start, relax_configuration
from pyscf_edft.relaxed.orbitals.wave_function import Component, WaveFunction
from pyscf_edft.relaxed.solve import coupling, localisation
from pyscf_edft.relaxed.solve.mixture import Mixture
from pyscf_edft.relaxed.solve.second_order import SecondOrder
from pyscf_edft.relaxed.solve.state import ExcitedState

NOT_CONVERGED = Message("its orbitals have not converged; raise `max_cycle`", "max_cycle")
_ROUGH_TOLERANCE = 1e-3  # Hartree, of which the next step's gain is still added


@dataclass(frozen=True, eq=False)
class Root:
    """The solution for one mixture: its energies, its components and all relaxed orbitals."""

    energies: Array  # above the ground state, without and with second order
    components: tuple[Component, ...]
    relaxed: list[RelaxedOrbitals]


@dataclass(frozen=True, eq=False)
class Solver:
    """Turns a guess into a state. It holds all that this needs, so it can be sent to workers."""

    ground: GroundState
    convergence: Convergence
    second_order: SecondOrder
    mix: bool = True  # False keeps only the leading pair of a single, and a multiplet as it is
    initial: Guess | None = None  # the ground state, if it may mix
    _mixtures: dict[Guess, list[tuple[float, Mixture]]] = field(default_factory=dict, repr=False)

    @property
    def e_ground(self) -> float:
        return self.ground.relaxed.energy + self.second_order.of_ground.scaled + self._origin[0][1]

    @property
    def ground_function(self) -> WaveFunction:
        return self._origin[1]

    @cached_property
    def _origin(self) -> tuple[Array, WaveFunction, bool]:
        """The energies that mixing adds to the ground state, its function, and its convergence."""
        if self.initial is None or len(self.starts(self.initial)) == 1:
            return np.zeros(2), self.ground.wave_function, True
        root = self._blended(self.initial)
        is_intact = all(each.is_intact for each in root.relaxed)
        return root.energies, WaveFunction(root.components), is_intact

    @property
    def ground_converged(self) -> bool:
        return self.ground.relaxed.converged and self._origin[2]

    @cached_property
    def rough(self) -> Solver:
        """A quick solver, with the rough grid and loose convergence, good to about 0.1 eV."""
        model, relaxed = self.ground.model, self.ground.relaxed
        occupations, kept = relaxed.problem.occupations, relaxed.problem.kept
        energy = model.estimate(relaxed.orbitals, occupations, kept).energy
        ground = replace(self.ground, relaxed=replace(relaxed, energy=energy))
        convergence = replace(self.convergence, conv_tol=_ROUGH_TOLERANCE, is_rough=True)
        pt2 = SecondOrder(ground, self.second_order.frozen, is_rough=True)
        return replace(self, ground=ground, convergence=convergence, second_order=pt2)

    def solve(self, guess: Guess, hold: bool = False) -> ExcitedState:
        """Solve for a state. `hold` constrains one that has turned out the same as another."""
        root, trouble = self._blended(guess, hold), ""
        if not all(each.converged for each in root.relaxed):
            trouble = NOT_CONVERGED
        elif not all(each.is_intact for each in root.relaxed):
            trouble = "it collapsed to another state, however it was held"
        without_pt2, energy = (root.energies - self._origin[0]).tolist()
        is_single = self.ground.is_closed and all(
            each.state.electrons.tolist() == [1, 1] for each in root.components
        )
        return ExcitedState.of(
            self.ground,
            guess,
            without_pt2,
            energy,
            WaveFunction(root.components, is_single),
            trouble=trouble,
            likeness=root.relaxed[0].likeness,
            cycles=sum(each.cycles for each in root.relaxed),
            held=any(each.held for each in root.relaxed),
        )

    def mixtures(self, guess: Guess) -> list[tuple[float, Mixture]]:
        """The mixtures whose mean energy is the state's energy, each with its share."""
        if guess not in self._mixtures:
            natural = in_natural_orbitals(self.ground, guess)
            self._mixtures[guess] = localisation.mixtures(self.ground, *natural)
        found = self._mixtures[guess]
        return found if self.mix else [(1.0, found[0][1].only(np.arange(1)))]

    def starts(self, guess: Guess) -> list[Start]:
        """The starts of all the relaxations that the state's energy depends on."""
        if not self.mix and guess.state is not None:
            return [start_of(self.ground, guess)]
        return [
            start
            for share, each in self.mixtures(guess)
            if share > 0
            for start in coupling.starts(self.ground, each, guess.nearby)
        ]

    def _blended(self, guess: Guess, hold: bool = False) -> Root:
        """The mean energies of a guess's mixtures, with the components of the first mixture."""
        if not self.mix:
            return self.root(self.starts(guess), None, hold)
        shares, mixtures = zip(*self.mixtures(guess), strict=True)
        roots = [
            self.root(coupling.starts(self.ground, each, guess.nearby), each, hold)
            for each in mixtures
        ]
        return Root(
            np.average([each.energies for each in roots], axis=0, weights=shares),
            roots[0].components,
            [each for root in roots for each in root.relaxed],
        )

    def root(self, starts: list[Start], mixture: Mixture | None = None, hold: bool = False) -> Root:
        """Relax each configuration, and couple them."""
        ground, pt2, has_pt2 = self.ground, self.second_order, self.ground.model.functional.has_pt2
        relaxed = [
            relax_configuration(ground, start, self.convergence, hold and k == 0)
            for k, start in enumerate(starts)
        ]
        needs_fock = has_pt2 or (mixture is not None and np.any(mixture.moves == 1))
        focks = [pt2.fock(each) if needs_fock else 0 * ground.model.overlap for each in relaxed]
        first = np.diag([each.energy - ground.relaxed.energy for each in relaxed])
        first += np.diag([*map(coupling.level_repulsion, starts, relaxed)])
        second, vector, between = np.zeros_like(first), np.ones(1), []
        for k, start in enumerate(starts if has_pt2 else ()):
            second[k, k] = (
                pt2.of_relaxed(relaxed[k], start.state, focks[k]).scaled - pt2.of_ground.scaled
            )
        energies = np.array([first[0, 0], first[0, 0] + second[0, 0]])
        if mixture is not None and len(mixture) > 1:
            matrices, counted = self._coupled(mixture, relaxed, focks, first, second)
            for k, j, start in coupling.singlets_between(mixture):
                singlet = self.root([start])
                means = (matrices[:, k, k] + matrices[:, j, j]) / 2 - [0, counted[[k, j]].sum() / 2]
                elements = np.sign(matrices[0, k, j]) * (means - singlet.energies)
                matrices[:, k, j] = matrices[:, j, k] = elements
                between += singlet.relaxed
            energies, vector = _nested_root(mixture, matrices, counted)
        components = tuple(
            Component.of(c, start.state, each.occupied)
            for c, start, each in zip(vector.tolist(), starts, relaxed, strict=True)
        )
        return Root(energies, components, relaxed + between)

    def _coupled(
        self,
        mixture: Mixture,
        relaxed: list[RelaxedOrbitals],
        focks: list[Array],
        first: Array,
        second: Array,
    ) -> tuple[Array, Array]:
        """The matrices without and with second order, and the terms that are counted twice."""
        ground, counted = self.ground, np.zeros_like(first)
        orbitals, active = coupling.common_orbitals(ground, mixture, relaxed, midway=True)
        fock = np.tensordot(mixture.coefficients**2, focks, 1)
        elements = coupling.first_order(ground.model, mixture, orbitals[:, active], fock)
        if ground.model.functional.has_pt2:
            orbitals = coupling.common_orbitals(ground, mixture, relaxed, midway=False)[0]
            added, counted = self.second_order.couplings(mixture, orbitals, active, focks, elements)
            second = second + added
        return np.array([first, first + second]) + elements, counted


def _nested_root(mixture: Mixture, matrices: Array, counted: Array) -> tuple[Array, Array]:
    """The two energies and the vector, averaged over the first two configurations, three, ..."""
    energies, vector = np.zeros(2), np.zeros(len(mixture))
    for n, share in enumerate(np.asarray(mixture.nested).tolist(), start=2):
        guessed, (first, whole) = mixture.coefficients[:n], matrices[:, :n, :n]
        energy, own = _nearest(whole - np.diag(counted[:n, :n].sum(axis=1)), guessed)
        energies += share * np.array([_nearest(first, guessed)[0], energy])
        vector[:n] += share * own
    return energies, vector / np.linalg.norm(vector)


def _nearest(matrix: Array, guess: Array) -> tuple[float, Array]:
    """The eigenvalue and vector that are most like the guess, signs included."""
    values, vectors = np.linalg.eigh(matrix)
    overlaps = guess @ vectors
    best = abs(overlaps).argmax()
    return values[best], vectors[:, best] * np.sign(overlaps[best])
