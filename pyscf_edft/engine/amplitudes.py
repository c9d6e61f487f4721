"""The elements <D|V_ee - V_Hx|Φ> to every determinant D outside a model space, in blocks.

A class of D is a product: a few patterns in the active orbitals (`replacements`), times every
choice of core holes and external electrons. Its elements are one contraction of the pattern's
coefficients with (p i|q j), where i and j are never external.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement, product
from math import factorial

import numpy as np
from scipy import sparse

from pyscf_edft.arrays import Array, Indices, Mask
from pyscf_edft.engine.configurations import ActiveSpace, Configuration, moved
from pyscf_edft.engine.determinants import Determinants, distinct_rows
from pyscf_edft.engine.replacements import Replacements, replacements

NONE = -1  # in place of a shell, where a class has fewer than two holes or particles
_ABSENT = np.array([NONE])
_CACHE_SIZE = 200_000  # numbers in a block; larger ones fall out of the processor's cache
_INTEGRALS_SIZE = 4_000_000  # more at a time is no faster
_NEGLIGIBLE = 1e-12


@dataclass(frozen=True, eq=False)
class States:
    """Vectors over determinants of an active space."""

    determinants: Determinants
    vectors: Array  # [determinant, state]
    singles: bool = True  # False drops the elements between determinants one spin orbital apart


@dataclass(frozen=True, eq=False)
class Amplitudes:
    """values[state, pattern, holes, a, b], scaled so that their squares count each D once."""

    states: Indices
    values: Array
    electrons: Indices  # [pattern, active shell]
    holes: Indices  # [choice, 2] core shells
    left: Indices  # the external shell of each a
    right: Indices  # and of each b


class Couplings:
    """The ways out of one active space, through its `free` core and external shells."""

    def __init__(self, space: ActiveSpace, free: Mask, budget: int) -> None:
        """No array of integrals holds much more than `budget` numbers."""
        self.space, self.reference, self.budget = space, space.reference, budget
        self.core, self.external = (
            space.core[free[space.core]],
            space.external[free[space.external]],
        )

    def configuration(self, block: Amplitudes, where: tuple[int, ...]) -> Configuration:
        """The configuration that block.values[:, *where] leads to."""
        pattern, choice, a, b = where
        holes, particles = block.holes[choice], (block.left[a], block.right[b])
        return moved(
            (int(shell) for shell in holes if shell != NONE),
            (int(shell) for shell in particles if shell != NONE),
            self.space.configuration(block.electrons[pattern]),
        )

    def up_to_one_particle(
        self, n_holes: int, n_particles: int, variants: list[States]
    ) -> Iterator[tuple[int, Amplitudes]]:
        """One class for several sets of states, which share their determinants and integrals."""
        table = replacements(variants[0].determinants, n_holes, n_particles)
        core = self.reference.orbitals(self.core)
        holes = _choices([core] * n_holes)
        if len(table.targets) == 0 or len(holes) == 0:
            return
        electrons = self._electrons(table)
        outside = np.ones(len(electrons), bool)
        if n_holes == n_particles == 0:
            for configuration in self.space.configurations:
                outside &= (electrons != self.space.electrons(configuration)).any(axis=1)
        scale = 1 / np.sqrt(factorial(n_holes))
        particles = self.reference.orbitals(self.external) if n_particles else _ABSENT
        width = max(1, min(self.budget, _INTEGRALS_SIZE) // table.n_terms)  # holes x particles
        size = _CACHE_SIZE // max(1, min(width, len(holes) * len(particles)))
        parts = [
            (variant, *part)
            for variant, each in enumerate(variants)
            for part in _dense_parts(
                scale * table.coefficients(each.vectors, each.singles), outside, size
            )
        ]
        for some_particles in _split(particles, width):
            for some_holes in _split(holes, width // len(some_particles)):
                integrals, left = self._integrals(table, some_holes, some_particles)
                hole_shells = _padded(self.reference.shell_of[some_holes])
                for variant, states, targets, rows in parts if len(left) else ():
                    values = (rows @ integrals).reshape(
                        len(states), -1, len(some_holes), len(left), 1
                    )
                    yield (
                        variant,
                        Amplitudes(states, values, electrons[targets], hole_shells, left, _ABSENT),
                    )

    def two_particles(self, n_holes: int, states: States) -> Iterator[Amplitudes]:
        """One class with two external electrons, shell by shell of the core."""
        reference, n_states = self.reference, states.vectors.shape[1]
        table = replacements(states.determinants, n_holes, particles=2)
        if len(table.targets) == 0:
            return
        coefficients = table.coefficients(states.vectors)
        patterns, which = np.unique(self._electrons(table), axis=0, return_inverse=True)
        groups = []
        for n, electrons in enumerate(patterns):
            rows = np.flatnonzero(np.repeat(which.ravel() == n, n_states))
            dense = coefficients[rows].toarray().reshape(-1, n_states, table.n_terms)
            if len(present := np.flatnonzero(dense.any(axis=(0, 2)))):
                groups.append((electrons[None], present, dense[:, present]))
        for shells in combinations_with_replacement(self.core.tolist(), n_holes):
            holes = _choices([reference.orbitals([shell]) for shell in shells])
            scale = 0.5 if len(set(shells)) < n_holes else np.sqrt(0.5)
            pairs = table.orbital_pairs(self.space.orbitals, holes).reshape(-1, 2)
            hole_shells = _padded(np.array([shells], dtype=int))
            for block in reference.pair_blocks(self.external, pairs, self.budget):
                coupling = block.coupling.reshape(
                    len(holes), table.n_terms, *block.coupling.shape[1:]
                )
                for electrons, present, dense in groups:
                    mixing, used = _fewest_rows(scale * np.tensordot(dense, coupling, (2, 1)))
                    if len(used):
                        values = np.tensordot(mixing, block.values[used], 1)[:, :, None]
                        same = np.repeat(electrons, values.shape[1], axis=0)
                        yield Amplitudes(
                            present, values, same, hole_shells, block.left, block.right
                        )

    def _electrons(self, table: Replacements) -> Indices:
        return self.space.shell_counts(table.targets[:, :, : len(self.space.orbitals)])

    @cached_property
    def _field(self) -> tuple[Indices, Indices, Array]:
        reference, active = self.reference, self.space.orbitals
        p = np.union1d(active, reference.orbitals(self.external))
        r = np.union1d(active, reference.orbitals(self.core))
        return p, r, self.space.core_field(p, r)

    def _integrals(
        self, table: Replacements, holes: Indices, particles: Indices
    ) -> tuple[Array, Indices]:
        """[term, (choice of holes, particle)], and the shells of the particles that it keeps."""
        reference, active, n_holes = self.reference, self.space.orbitals, holes.shape[1]
        p = active if particles[0] == NONE else particles
        parts = []  # each as [choice, annihilated, p, q]
        if len(table.pairs):
            eri = reference.eri(p, active, table.orbital_pairs(active, holes).reshape(-1, 2))
            parts.append(eri.reshape(len(holes), -1, len(p), len(active)))
        if n_holes < 2:
            rows, columns, field = self._field
            r = np.searchsorted(columns, holes if n_holes else active[None])
            parts.append(field[np.searchsorted(rows, p)].T[r][..., None])
        if particles[0] == NONE:
            return np.vstack([part.reshape(len(holes), -1).T for part in parts]).copy(), _ABSENT
        # Symmetry forbids most orbitals of an atom.
        allowed = np.any([part.any(axis=(0, 1)).any(axis=1) for part in parts], axis=0)
        integrals = np.empty((table.n_terms, len(holes) * allowed.sum()))
        start = 0
        for part in parts:
            ordered = part[:, :, allowed].transpose(1, 3, 0, 2)
            stop = start + part.shape[1] * part.shape[3]
            integrals[start:stop].reshape(ordered.shape)[...] = ordered
            start = stop
        return integrals, reference.shell_of[p[allowed]]


def _split(rows: Indices, size: int) -> list[Indices]:
    return [rows[start : start + size] for start in range(0, len(rows), size)]


def _choices(orbitals: list[Indices]) -> Indices:
    """Every way to take one orbital from each list, as [choice, list]."""
    choices = list(product(*orbitals))
    return np.array(choices, dtype=int).reshape(len(choices), len(orbitals))


def _padded(holes: Indices) -> Indices:
    return np.hstack([holes, np.full((len(holes), 2 - holes.shape[1]), NONE)])


def _dense_parts(
    coefficients: sparse.csr_array, wanted: Mask, size: int
) -> Iterator[tuple[Indices, Indices, sparse.csr_array]]:
    """Some targets, the states that reach them, and about `size` rows [(state, target), term]."""
    reached = (np.diff(coefficients.indptr) > 0).reshape(len(wanted), -1) & wanted[:, None]
    order = np.argsort(distinct_rows(reached)[1], kind="stable")  # alike targets together
    order = order[reached.any(axis=1)[order]]
    part = np.cumsum(reached.sum(axis=1)[order]) // max(1, size)
    for targets in np.split(order, np.flatnonzero(np.diff(part)) + 1):
        if len(states := np.flatnonzero(reached[targets].any(axis=0))):
            yield (
                states,
                targets,
                coefficients[(states[:, None] + reached.shape[1] * targets).ravel()],
            )


def _fewest_rows(coefficients: Array) -> tuple[Array, Indices]:
    """Rotate [target, state, holes, component, k] to [state, row, used k], and list the used k.

    Determinants of one configuration may be mixed freely, as they share a denominator. All but a
    few of the mixtures then vanish by spin and spatial symmetry.
    """
    n_states, n_k = coefficients.shape[1], coefficients.shape[-1]
    matrix = np.moveaxis(coefficients, 1, -2).reshape(-1, n_states, n_k)
    nonzero = abs(matrix) > _NEGLIGIBLE
    used = np.flatnonzero(nonzero.any(axis=(0, 1)))
    if len(used) == 0:
        return matrix, used
    dense = matrix[nonzero.any(axis=(1, 2))][:, :, used]
    _, strengths, rows = np.linalg.svd(dense.reshape(len(dense), -1), full_matrices=False)
    rows = (strengths[:, None] * rows)[strengths > _NEGLIGIBLE]
    return rows.reshape(-1, n_states, len(used)).swapaxes(0, 1), used
