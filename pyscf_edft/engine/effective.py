"""The effective Hamiltonian of quasi-degenerate DEC, an extension of the paper:

    H_eff = E_KS + (V_ee - V_Hx - V_c) + (E2 + E2ᵀ) / 2,

with E2[I, J] summed over the determinants outside the model space.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyscf_edft.core.arrays import Array, Mask
from pyscf_edft.core.configurations import GROUND
from pyscf_edft.core.reference import Reference
from pyscf_edft.engine import first_order
from pyscf_edft.engine.active_space import ActiveSpace
from pyscf_edft.engine.amplitudes import States
from pyscf_edft.engine.assignment import MIXED, assign
from pyscf_edft.engine.catalogue import Catalogue
from pyscf_edft.engine.model_space import ModelSpace
from pyscf_edft.engine.multiplets import Multiplet, in_common_space
from pyscf_edft.engine.second_order import INTRUDER_RATIO, Summation
from pyscf_edft.engine.sums import VANISHING_GAP, Neighbours

MAX_ROUNDS = 10


@dataclass(frozen=True, eq=False)
class Root:
    energy: float
    vector: Array  # [(multiplet, leading partner)]
    weights: Array  # [multiplet]


@dataclass(frozen=True, eq=False)
class EffectiveHamiltonian:
    """Its parts, between the leading partners of the model space's multiplets."""

    model: ModelSpace
    space: ActiveSpace
    states: States
    eexx: Array
    second_order: Array
    neighbours: list[Neighbours]  # of each multiplet, outside the space

    def pt2(self, reference: Reference) -> Array:
        """H_eff with the V_c of this reference."""
        vectors = self.states.vectors
        v_c = first_order.correlation_potential(self.space, self.states.determinants, reference)
        return self.eexx + self.second_order - vectors.T @ v_c @ vectors

    def root(self, matrix: Array, multiplet: Multiplet) -> Root:
        """The eigenstate of `matrix` that belongs to a multiplet; no two share one."""
        size, partners = len(self.model.multiplets), multiplet.leading
        energies, vectors = np.linalg.eigh(matrix)
        energies, vectors = energies[::partners], vectors[:, ::partners]
        weights = (vectors**2).reshape(size, partners, size).sum(axis=1)
        multiplets = self.model.multiplets
        roots = assign(weights, np.array([each.ks for each in multiplets]), energies, spread=True)
        own = roots[[each.key for each in multiplets].index(multiplet.key)]
        return Root(float(energies[own]), vectors[:, own], weights[:, own])

    def sharers(self) -> list[Multiplet]:
        """The buffers that mix so much with a main state that they need the same space."""
        matrix, model = self.pt2(self.space.reference), self.model
        weights = np.max([self.root(matrix, each).weights for each in model.main], axis=0)
        return [
            model.multiplets[n]
            for n in np.flatnonzero(weights > MIXED).tolist()
            if n >= model.n_main
        ]


def effective_hamiltonians(
    catalogue: Catalogue, models: Sequence[ModelSpace]
) -> tuple[list[EffectiveHamiltonian], bool]:
    """Grow each model space to its full size. Also says whether all of them got there."""
    current = list(models)
    solved: dict[object, EffectiveHamiltonian] = {}
    for count in range(1, MAX_ROUNDS + 1):
        unsolved = {_key(model): model for model in current if _key(model) not in solved}
        if unsolved:
            solved.update(zip(unsolved, _build(catalogue, list(unsolved.values())), strict=True))
        results = [replace(solved[_key(model)], model=model) for model in current]
        catalogue.log.info(
            "quasi-degenerate round %d: spaces of %s states",
            count,
            [len(model.multiplets) for model in current],
        )
        current = [_next(catalogue, result) for result in results]
        if all(_key(new) == _key(old.model) for new, old in zip(current, results, strict=True)):
            return results, not any(model.is_cut_short for model in current)
    return results, False


def _key(model: ModelSpace) -> object:
    return model.n_main, model.threshold, tuple(each.key for each in model.multiplets)


def _next(catalogue: Catalogue, solved: EffectiveHamiltonian) -> ModelSpace:
    model = solved.model
    if np.isinf(model.threshold):
        return model
    if sharers := solved.sharers():
        return model.with_main(catalogue, sharers)
    return model.grown(catalogue, solved.neighbours)


def _build(catalogue: Catalogue, models: list[ModelSpace]) -> Iterator[EffectiveHamiltonian]:
    spaces = [
        ActiveSpace(catalogue.reference, dict.fromkeys(m.configuration for m in model.multiplets))
        for model in models
    ]
    watches = [np.minimum(model.threshold, INTRUDER_RATIO) / model.coefficients for model in models]
    summation = Summation(catalogue, spaces)
    shared, ground_neighbours = summation.core_pairs(min(watch.min() for watch in watches))
    for model, space, watch, (core,) in zip(models, spaces, watches, shared, strict=True):
        partners = model.multiplets[0].leading
        states = States(*in_common_space(space, model.multiplets, partners))
        energies, watch = np.repeat(model.zeroth_order, partners), np.repeat(watch, partners)
        ks = np.repeat([each.ks for each in model.multiplets], partners)
        doubles, rest, _ = summation.open_shells(space, states, energies, watch)
        e2 = doubles.matrix[0] + rest.matrix[0] + core * np.eye(len(energies))
        e2 += np.diag(_spectator_singles(space, catalogue.free, ks - energies))
        neighbours = [a | b for a, b in zip(doubles.neighbours(), rest.neighbours(), strict=True)]
        neighbours = neighbours[::partners]
        for near, multiplet in zip(neighbours, model.multiplets, strict=True):
            if multiplet.configuration == GROUND:
                near |= {c: r for c, r in ground_neighbours.items() if c not in model.reach}
        interaction = first_order.interaction(space, states.determinants)
        eexx = np.diag(ks) + states.vectors.T @ interaction @ states.vectors
        yield EffectiveHamiltonian(model, space, states, eexx, (e2 + e2.T) / 2, neighbours)


def _spectator_singles(space: ActiveSpace, free: Mask, borrowed: Array) -> Array:
    """For each state, what undoes its `borrowed` energy in the singles that all states share.

    The ground state's field f excites any core electron i to any external orbital a, however far
    away. That is worth -2 f² / (ε_a - ε_i) in every state, so it must not feel the borrowing.
    """
    reference = space.reference
    core, external = (reference.orbitals(s[free[s]]) for s in (space.core, space.external))
    if not (len(core) and len(external) and borrowed.any()):
        return np.zeros(len(borrowed))
    field = ActiveSpace(reference, [GROUND]).core_field(external, core)
    levels = reference.shell_energies[reference.shell_of]
    gaps = levels[external, None] - levels[core]

    def energy(shift: float) -> float:
        kept = abs(gaps + shift) > VANISHING_GAP
        return float(-2 * np.sum(field[kept] ** 2 / (gaps[kept] + shift)))

    return energy(0.0) - np.array([energy(shift) for shift in borrowed])
