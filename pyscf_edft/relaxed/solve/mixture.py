"""A state as a sum of a few configurations of some active orbitals, sum_k c_k |k>."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyscf_edft.core.arrays import Array, Indices, Mask
from pyscf_edft.relaxed.energy.occupations import ActiveState

# A configuration starts to count at the first of these shares of the leading weight, and counts in
# full from the second on. Smaller ones are correlation, which the functional holds already.
ONSET, FULL = 0.05, 0.10


def smooth_step(x: Array | float, start: float, stop: float) -> Array:
    """From 0 at `start` to 1 at `stop`, with no slope at either."""
    x = np.clip((np.asarray(x) - start) / (stop - start), 0, 1)
    return x**2 * (3 - 2 * x)


@dataclass(frozen=True, eq=False)
class Mixture:
    """Each configuration keeps the coupling of spins that it has in the guess."""

    active: Array  # [orbital of the frame, t]; each lies among the closed, open or empty ones
    in_ground: Array  # the electrons that each has in the ground state
    states: tuple[ActiveState, ...]  # the configurations, by descending weight
    coefficients: Array

    @classmethod
    def of(cls, active: Array, filling: Array, state: ActiveState) -> Mixture:
        """`filling` has the electrons of the frame's orbitals."""
        c, states = state.split()
        order, in_ground = (
            np.argsort(-c.round(9), kind="stable"),
            filling[abs(active).argmax(axis=0)],
        )
        return cls(active, in_ground, tuple(states[k] for k in order), c[order] / np.linalg.norm(c))

    def __len__(self) -> int:
        return len(self.states)

    @cached_property
    def electrons(self) -> Indices:
        """As [configuration, t]."""
        return np.array([each.electrons for each in self.states])

    @cached_property
    def moves(self) -> Indices:
        """How many electrons must move from each configuration to each other."""
        return abs(self.electrons[:, None] - self.electrons).sum(axis=2) // 2

    @property
    def involved(self) -> Mask:
        """The orbitals that each configuration has changed, and the open ones."""
        return (self.electrons != self.in_ground) | (self.in_ground % 2 > 0)

    def leading(self, count: int) -> Mixture:
        """The first configurations, in the orbitals that they need."""
        kept, c = self.involved[:count].sum(axis=0) > 0, self.coefficients[:count]
        states = tuple(each.within(kept) for each in self.states[:count])
        return Mixture(self.active[:, kept], self.in_ground[kept], states, c / np.linalg.norm(c))

    def blend(self) -> list[tuple[float, Mixture]]:
        """The shares of the first configuration alone, of the first two, and so on."""
        counted = smooth_step((self.coefficients / self.coefficients[0]) ** 2, ONSET, FULL)
        shares = -np.diff(counted, append=0)
        return [
            (float(shares[n]), self.leading(n + 1)) for n in range(len(self)) if shares[n] > 1e-6
        ]
