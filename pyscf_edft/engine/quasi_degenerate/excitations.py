"""Quasi-degenerate excitation energies: each state against origins whose spaces match its own.

An origin is the ground state, or the ion.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.configurations import GROUND, difference
from pyscf_edft.core.reference import Reference
from pyscf_edft.engine.catalogue import Catalogue
from pyscf_edft.engine.multiplets import Multiplet
from pyscf_edft.engine.quasi_degenerate.effective import Builder, EffectiveHamiltonian, Root
from pyscf_edft.engine.quasi_degenerate.model_space import Budget, ModelSpace
from pyscf_edft.engine.transitions import Mixture

Matrix = Callable[[EffectiveHamiltonian], Array]
# Double replacements. Once it is rescaled, second order is good enough for what these leave out.
# A Rydberg state shares its correlation with the ion, so it needs fewer than a valence state.
_FOR_SMALL_SPACES, _FOR_RYDBERG, _FOR_VALENCE = 2_000_000, 4_000_000, 15_000_000
_MOST_EXCESS = 0.5  # of second order; a larger share means that the ion says nothing about it


@dataclass(frozen=True)
class Request:
    """Four options of `QDDEC`, and whether buffers get their `dressing`."""

    threshold: float
    anchor: bool
    refine: bool
    dress: bool = False
    rescale: bool = False

    def attempts(self, is_rydberg: bool = False) -> list[tuple[float, Budget]]:
        """Thresholds, the lowest first, with their budgets. The last never gives up."""
        whole, trial = self.threshold, Budget(essential=np.inf, gives_up=True)
        if not self.refine:
            return [(whole, Budget())]
        if not self.rescale:
            return [*((whole / n, trial) for n in (8, 4, 2)), (whole, Budget())]
        trial = replace(trial, replacements=_FOR_SMALL_SPACES)
        last = Budget(_FOR_RYDBERG if is_rydberg else _FOR_VALENCE, essential=2 * whole)
        return [(whole / 8, trial), (whole / 4, trial), (whole / 4, last)]


@dataclass(frozen=True, eq=False)
class Excitation:
    """An excited state and then its origins, each with its effective Hamiltonian."""

    states: Sequence[Multiplet]
    hamiltonians: Sequence[EffectiveHamiltonian]
    omitted: Array | float = 0.0  # the second order that their orbitals leave out of `above`

    @property
    def reference(self) -> Reference:
        return self.hamiltonians[0].space.reference

    @property
    def is_complete(self) -> bool:
        return not any(each.model.is_cut_short for each in self.hamiltonians)

    @property
    def unmatched(self) -> float:
        """The largest coefficient that the state's space could not afford, but its origin could."""
        own = self.hamiltonians[0]
        if any(_matches(own.model, each) for each in self.states[1:]):
            return 0.0
        outside = own.outside()
        return max((outside.get(each, 0.0) for each in own.model.left_out), default=0.0)

    def above(self, matrix: Matrix) -> Array:
        """The state's energy above each origin."""
        return _gaps(self._roots_of(matrix))

    def energies(self, reference: Reference | None = None) -> Array:
        """The second-order excitation energies, with the V_c of a `reference` on these orbitals."""
        roots = self._roots_of(lambda each: each.pt2(reference)) if reference else self._roots
        return _gaps(roots) + self.omitted

    def excess(self, ionisation: float) -> Array:
        """By how much second order overshoots in `energies`, above the ground state and the ion.

        On Kohn-Sham orbitals it is too large by a share that is much the same in all states of one
        system. That share is the one with which the ion lies at the exact ionisation energy.
        """
        pairs = zip(self._roots, self.hamiltonians, strict=True)
        own, *others = (each.unsummed(root) for root, each in pairs)
        second_order, (to_ground, to_ion) = own - np.array(others) + self.omitted, self.energies()
        of_ion = second_order[0] - second_order[1]
        share = (to_ground - to_ion - ionisation) / of_ion if of_ion else 0.0
        return np.clip(share, 0, _MOST_EXCESS) * second_order

    def mixture(self, place: int) -> Mixture:
        """One of `states` as a mixture of Kohn-Sham states."""
        return self.hamiltonians[place].model.multiplets, self._roots[place].vector

    def composition(self, place: int) -> dict[str, float]:
        """The weights in that mixture by label, largest first."""
        reference, weights = self.reference, self._roots[place].weights
        multiplets = self.hamiltonians[place].model.multiplets
        labels = [reference.notation.label(reference, each) for each in multiplets]
        return {labels[n]: float(weights[n]) for n in np.argsort(-weights, kind="stable")}

    @cached_property
    def _roots(self) -> list[Root]:
        return self._roots_of(lambda each: each.pt2(self.reference))

    def _roots_of(self, matrix: Matrix) -> list[Root]:
        pairs = zip(self.hamiltonians, self.states, strict=True)
        return [each.root(matrix(each), state) for each, state in pairs]


def _shares_core(state: Multiplet, origin: Multiplet) -> bool:
    """Whether a state has the configuration of an origin, with at most one more electron.

    Only then does each configuration of its space have a counterpart in the origin's.
    """
    return sum(abs(n) for _, n in difference(state.configuration, origin.configuration)) <= 1


def _matches(model: ModelSpace, origin: Multiplet) -> bool:
    return all(_shares_core(each, origin) for each in model.main)


def _gaps(roots: Sequence[Root]) -> Array:
    """The first root's energy above each of the others."""
    return roots[0].energy - np.array([each.energy for each in roots[1:]])


def excitations(
    catalogue: Catalogue,
    states: Sequence[Multiplet],
    request: Request,
    given: Mapping[object, ModelSpace] | None = None,
) -> Iterator[Excitation]:
    """Solve for each state in turn. A state or an origin whose key is in `given` has that space.

    A refined state has the lowest threshold at which all its spaces fit its budget.
    """
    reference, fixed = catalogue.reference, given or {}
    window = -reference.shell_energies[reference.homo] if request.rescale else np.inf
    builder = Builder(catalogue, request.attempts()[0][0], request.refine, request.dress, window)
    origins = [catalogue.ground, *([catalogue.ionised()] if request.anchor else [])]
    found: dict[object, Excitation] = {}

    def models(state: Multiplet, threshold: float) -> list[ModelSpace]:
        own, *others = (
            fixed.get(each.key) or ModelSpace.around(catalogue, [each], threshold)
            for each in (state, *origins)
        )
        return [own, *(each.opposite(state) for each in others)]

    # Refined states take long, and finish one by one. The others are quicker together.
    for batch in [[each] for each in states] if request.refine else [states]:
        is_rydberg = batch[0].configuration != GROUND and _shares_core(batch[0], origins[-1])
        for threshold, budget in request.attempts(is_rydberg):
            give_up = budget.gives_up
            pending = [state for state in batch if state.key not in found]
            spaces = [m for s in pending for m in models(s, threshold)]
            if request.refine and pending:  # the excited state's space is the largest, so it leads
                own = builder.grown(spaces[:1], budget)[0].model
                if give_up and own.is_cut_short:
                    continue
                origin = 1 if pending[0].configuration == GROUND else -1  # that it is measured from
                if _matches(own, spaces[origin].main[0]):
                    spaces[origin] = spaces[origin].as_small_as(own)
            solved = iter(builder.grown(spaces, budget))
            for state in pending:
                members = [state, *origins]
                excitation = Excitation(members, [next(solved) for _ in members])
                if excitation.is_complete or not give_up:
                    found[state.key] = excitation
        yield from (found[state.key] for state in batch)
