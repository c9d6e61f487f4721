"""The effective Hamiltonian of quasi-degenerate DEC, an extension of the paper:

    H_eff = E_KS + (V_ee - V_Hx - V_c) + (E2 + E2ᵀ) / 2,

with E2[I, J] summed over the determinants outside the model space. This is the second order of
J. H. Van Vleck, Phys. Rev. 33, 467 (1929).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.configurations import GROUND
from pyscf_edft.core.groups import RotationGroup
from pyscf_edft.core.reference import Reference
from pyscf_edft.engine import first_order
from pyscf_edft.engine.active_space import ActiveSpace
from pyscf_edft.engine.catalogue import Catalogue
from pyscf_edft.engine.determinants import Determinants
from pyscf_edft.engine.multiplets import Multiplet, in_common_space, spin_members
from pyscf_edft.engine.perturbation.amplitudes import States
from pyscf_edft.engine.perturbation.second_order import (
    INTRUDER_RATIO,
    PairEnergies,
    Summation,
    summed,
)
from pyscf_edft.engine.perturbation.sums import VANISHING_GAP, Neighbours
from pyscf_edft.engine.quasi_degenerate.assignment import MIXED, assign
from pyscf_edft.engine.quasi_degenerate.contraction import Contraction
from pyscf_edft.engine.quasi_degenerate.dressing import dressing
from pyscf_edft.engine.quasi_degenerate.model_space import Budget, ModelSpace

MAX_ROUNDS = 20
_ROUNDOFF = 1e-12


@dataclass(frozen=True, eq=False)
class Root:
    energy: float
    vector: Array  # [(multiplet, leading partner)]
    weights: Array  # [multiplet]


@dataclass(frozen=True, eq=False)
class EffectiveHamiltonian:
    """The parts of H_eff, between the leading partners of the model space's multiplets."""

    model: ModelSpace
    space: ActiveSpace
    states: States
    eexx: Array
    second_order: Array
    neighbours: list[Neighbours]  # of each multiplet, outside the space
    dressed: Array | float = 0.0  # the part of each one's second order that `dressing` has scaled

    def pt2(self, reference: Reference) -> Array:
        """H_eff with the V_c of this reference."""
        vectors = self.states.vectors
        v_c = first_order.correlation_potential(self.space, self.states.determinants, reference)
        return self.eexx + self.second_order - vectors.T @ v_c @ vectors

    def root(self, matrix: Array, multiplet: Multiplet) -> Root:
        """The eigenstate of `matrix` that belongs to a multiplet; no two share one."""
        return self._roots(matrix)[[m.key for m in self.model.multiplets].index(multiplet.key)]

    def unsummed(self, root: Root) -> float:
        """The second order of a root, without the part that `dressing` has corrected."""
        whole = root.vector @ self.second_order @ root.vector
        return float(whole - np.sum(root.weights * self.dressed))

    def sharers(self) -> list[Multiplet]:
        """The buffers that mix so much with a main state that they need the same space.

        Those that mix as much with one of these count too.
        """
        mixed = np.array([r.weights > MIXED for r in self._roots(self.pt2(self.space.reference))])
        shares = np.arange(len(mixed)) < self.model.n_main
        for _ in mixed:
            shares |= mixed[shares].any(axis=0)
        return list(compress(self.model.multiplets, shares))[self.model.n_main :]

    def outside(self) -> Neighbours:
        """The configurations next to the space, each with its estimated coefficient."""
        found: Neighbours = {}
        for weight, near in zip(self.model.coefficients, self.neighbours, strict=True):
            found |= {c: max(weight * ratio, found.get(c, 0.0)) for c, ratio in near.items()}
        return found

    def _roots(self, matrix: Array) -> list[Root]:
        multiplets = self.model.multiplets
        size, partners = len(multiplets), multiplets[0].leading
        energies, vectors = np.linalg.eigh(matrix)
        energies, vectors = energies[::partners], vectors[:, ::partners]
        weights = (vectors**2).reshape(size, partners, size).sum(axis=1)
        # In the order of `eexx`, an atom's mixed terms get the names that spectroscopists use.
        is_atom = isinstance(self.space.reference.group, RotationGroup)
        order = np.array([each.eexx if is_atom else each.ks for each in multiplets])
        own = assign(weights, order, energies, spread=True)
        return [Root(float(energies[n]), vectors[:, n], weights[:, n]) for n in own]


class Builder:
    """Grows model spaces of one catalogue. What two spaces or two rounds share is done once."""

    def __init__(
        self,
        catalogue: Catalogue,
        least_threshold: float,
        with_vc: bool = False,
        dress: bool = False,
        window: float = np.inf,
    ) -> None:
        """`with_vc` lets V_c couple a space to the determinants outside it.

        For `dress` see `dressing`, and for `window` see `Contraction`.
        """
        self.with_vc, self.dress, self.window = with_vc, dress, window
        self.catalogue, self._watch = catalogue, min(least_threshold, INTRUDER_RATIO)
        self._built: dict[object, EffectiveHamiltonian] = {}
        self._core: tuple[list[PairEnergies], Neighbours] | None = None

    def grown(self, models: Sequence[ModelSpace], budget: Budget) -> list[EffectiveHamiltonian]:
        """Each at its full size, or marked `is_cut_short`."""
        current = list(models)
        for count in range(1, MAX_ROUNDS + 1):
            new = {_key(model): model for model in current if _key(model) not in self._built}
            if new:
                self._built.update(zip(new, self._build(list(new.values())), strict=True))
            results = [replace(self._built[_key(model)], model=model) for model in current]
            sizes = [len(model.multiplets) for model in current]
            self.catalogue.log.info("quasi-degenerate round %d: spaces of %s states", count, sizes)
            current = [self._next(result, budget) for result in results]
            if list(map(_key, current)) == [_key(result.model) for result in results]:
                break
        return [
            replace(old, model=new if _key(new) == _key(old.model) else old.model.cut_short())
            for old, new in zip(results, current, strict=True)
        ]

    def _next(self, solved: EffectiveHamiltonian, budget: Budget) -> ModelSpace:
        model = solved.model
        if np.isinf(model.threshold) or (budget.gives_up and model.is_cut_short):
            return model
        if sharers := solved.sharers():
            return model.with_main(self.catalogue, sharers)
        return model.grown(self.catalogue, solved.neighbours, budget)

    def _build(self, models: list[ModelSpace]) -> Iterator[EffectiveHamiltonian]:
        spaces = [ActiveSpace(self.catalogue.reference, model.reach) for model in models]
        summation = Summation(self.catalogue, spaces, with_vc=self.with_vc)
        energies, neighbours = self._core_pairs(summation)
        for model, space, (core,) in zip(models, spaces, energies, strict=True):
            watch = min(model.threshold, INTRUDER_RATIO) / model.coefficients
            if self.dress:  # which needs the steps from a buffer that are too weak to join
                watch[:] = min(model.threshold / 2, INTRUDER_RATIO)
            bare = _hamiltonian(summation, model, space, watch, core, neighbours, self.window)
            yield _dressed(bare, self.with_vc) if self.dress else bare

    def _core_pairs(self, summation: Summation) -> tuple[Array, Neighbours]:
        electrons = summation.reference.shell_electrons[summation.free]
        if (np.sum(electrons > 0) * np.sum(electrons == 0)) ** 2 > 2 * summation.budget:
            return summation.core_pairs(self._watch)  # too many terms to keep
        if self._core is None:
            terms, total = summation.pair_energies(self._watch)
            self._core = list(terms), total.neighbours()[0]
        return summed(self._core[0], summation.spaces, summation.cuts), self._core[1]


def effective_hamiltonians(
    catalogue: Catalogue, models: Sequence[ModelSpace]
) -> tuple[list[EffectiveHamiltonian], bool]:
    """Grow each model space to its full size. Also says whether all of them got there."""
    results = Builder(catalogue, min(model.threshold for model in models)).grown(models, Budget())
    return results, not any(each.model.is_cut_short for each in results)


def _key(model: ModelSpace) -> object:
    return model.n_main, model.threshold, tuple(each.key for each in model.multiplets)


def _hamiltonian(
    summation: Summation,
    model: ModelSpace,
    space: ActiveSpace,
    watch: Array,
    core_pairs: float,
    ground_neighbours: Neighbours,
    window: float,
) -> EffectiveHamiltonian:
    partners = model.multiplets[0].leading
    states = States(*in_common_space(space, model.multiplets, partners))
    states = _with_highest_spin(states, model.main[0].multiplicity)
    ks = np.repeat([each.ks for each in model.multiplets], partners)
    interaction = first_order.interaction(space, states.determinants)
    eexx = np.diag(ks) + states.vectors.T @ interaction @ states.vectors
    energies, watch = np.repeat(model.zeroth_order, partners), np.repeat(watch, partners)
    contraction = Contraction.of(model, eexx, window)
    doubles, rest, _ = summation.open_shells(
        space,
        replace(states, vectors=states.vectors @ contraction.vectors),
        energies[contraction.leaders],
        watch[contraction.leaders],
    )
    e2 = contraction.expanded(doubles.matrix[0] + rest.matrix[0])
    e2 += np.diag(core_pairs + _spectator_singles(summation, space, ks - energies))
    found = [a | b for a, b in zip(doubles.neighbours(), rest.neighbours(), strict=True)]
    neighbours = [dict(found[n]) for n in contraction.stand_ins[::partners]]
    for near, multiplet in zip(neighbours, model.multiplets, strict=True):
        if multiplet.configuration == GROUND:
            near |= {c: r for c, r in ground_neighbours.items() if c not in model.reach}
    return EffectiveHamiltonian(model, space, states, eexx, (e2 + e2.T) / 2, neighbours)


def _with_highest_spin(states: States, multiplicity: int) -> States:
    """The members with M_S = S, which have the fewest determinants."""
    *_, (determinants, vectors, _) = spin_members(states.determinants, states.vectors, multiplicity)
    vectors = np.where(abs(vectors) > _ROUNDOFF, vectors, 0.0)
    used = vectors.any(axis=1)
    return States(Determinants(determinants.occupied[used]), vectors[used])


def _dressed(bare: EffectiveHamiltonian, with_vc: bool) -> EffectiveHamiltonian:
    reference = bare.space.reference
    matrix = bare.pt2(reference)
    coupling = matrix - bare.second_order if with_vc else bare.eexx
    plain, dressed = dressing(reference, bare.model, matrix, coupling, bare.neighbours)
    shifts = np.repeat(dressed - plain, bare.model.multiplets[0].leading)
    return replace(bare, second_order=bare.second_order + np.diag(shifts), dressed=dressed)


def _spectator_singles(summation: Summation, space: ActiveSpace, borrowed: Array) -> Array:
    """For each state, what undoes its `borrowed` energy in the singles that all states share.

    The ground state's field f excites any core electron i to any external orbital a, however far
    away. That is worth -2 f² / (ε_a - ε_i) in every state, so it must not feel the borrowing.
    """
    reference, free = space.reference, summation.free
    core, external = (reference.orbitals(s[free[s]]) for s in (space.core, space.external))
    if not (len(core) and len(external) and borrowed.any()):
        return np.zeros(len(borrowed))
    field = ActiveSpace(reference, [GROUND]).core_field(external, core, summation.with_vc)
    levels = reference.shell_energies[reference.shell_of]
    gaps = levels[external, None] - levels[core]

    def energy(shift: float) -> float:
        kept = abs(gaps + shift) > VANISHING_GAP
        return float(-2 * np.sum(field[kept] ** 2 / (gaps[kept] + shift)))

    return energy(0.0) - np.array([energy(shift) for shift in borrowed])
