"""The elements <D|V_ee - V_Hx|Φ> to the determinants D outside a model space.

A class of D is a product: a few patterns in the active orbitals (`replacements`), times every
choice of core holes and external electrons. Its elements are one contraction of the patterns'
coefficients with (p i|q j), where i and j are never external. `one_particle` and `two_particles`
do these contractions, block by block.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from pyscf_edft.core.arrays import Array, Indices, Mask
from pyscf_edft.core.configurations import Configuration, moved
from pyscf_edft.engine.active_space import ActiveSpace
from pyscf_edft.engine.determinants import Determinants

NONE = -1  # in place of a shell, where a class has fewer than two holes or particles
ABSENT = np.array([NONE])


@dataclass(frozen=True, eq=False)
class States:
    """Vectors over determinants of an active space."""

    determinants: Determinants
    vectors: Array  # [determinant, state]
    singles: bool = True  # False drops the elements between determinants one spin orbital apart
    doubles: bool = True  # False drops the determinants that no such element leads to


@dataclass(frozen=True, eq=False)
class Amplitudes:
    """values[state, pattern, holes, a, b], scaled so that their squares count each D once."""

    states: Indices
    values: Array
    electrons: Indices  # [pattern, active shell]
    holes: Indices  # [choice, hole] core shells
    left: Indices  # the external shell of each a, or as [choice, a] if that depends on the holes
    right: Indices  # and of each b

    def shells_at(self, pattern: Indices, choice: Indices, a: Indices, b: Indices) -> Indices:
        """A row for each of these entries: two holes, two particles, and the active occupations."""
        holes = np.hstack([self.holes, np.full((len(self.holes), 2), NONE)])[choice, :2]
        left = self.left[a] if self.left.ndim == 1 else self.left[choice, a]
        particles = np.column_stack([left, self.right[b]])
        rows = [np.sort(holes), np.sort(particles), self.electrons[pattern]]
        return np.hstack(rows, dtype=np.int32)


def configuration_of(space: ActiveSpace, row: Indices) -> Configuration:
    """The configuration that a row of `Amplitudes.shells_at` stands for."""
    holes, particles = ([s for s in two.tolist() if s != NONE] for two in (row[:2], row[2:4]))
    return moved(holes, particles, space.configuration(row[4:]))


class Surroundings:
    """The core and external shells of an active space that are free to take part."""

    def __init__(self, space: ActiveSpace, free: Mask, budget: int, with_vc: bool = False) -> None:
        """No array of integrals is to hold much more than `budget` numbers.

        `with_vc` makes -V_c a part of V, so that V is all of H - H_KS.
        """
        self.with_vc = with_vc
        self.space, self.reference, self.budget = space, space.reference, budget
        self.core = space.core[free[space.core]]
        self.external = space.external[free[space.external]]

    def field(self, p: Indices, r: Indices) -> Array:
        """The one-body part of V, as [*r.shape, p]."""
        rows, columns, field = self._field
        return field[np.searchsorted(rows, p)].T[np.searchsorted(columns, r)]

    @cached_property
    def _field(self) -> tuple[Indices, Indices, Array]:
        p = np.union1d(self.space.orbitals, self.reference.orbitals(self.external))
        r = np.union1d(self.space.orbitals, self.reference.orbitals(self.core))
        return p, r, self.space.core_field(p, r, self.with_vc)


def choices(orbitals: list[Indices]) -> Indices:
    """Every way to take one orbital from each list, as [choice, list]."""
    ways = list(product(*orbitals))
    return np.array(ways, dtype=int).reshape(len(ways), len(orbitals))
