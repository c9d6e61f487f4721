"""A state as a sum of a few configurations of some active orbitals, sum_k c_k |k>."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyscf_edft.core.arrays import Array, Indices, Mask
from pyscf_edft.molecule.smooth import smooth_step
from pyscf_edft.relaxed.energy.occupations import ActiveState
from pyscf_edft.relaxed.settings import EKSSettings


@dataclass(frozen=True, eq=False)
class Mixture:
    """A few configurations in common orbitals, each with the spin coupling of the guess."""

    active: Array  # [orbital of the frame, t]; each lies among the closed, open or empty ones
    in_ground: Array  # the electrons that each has in the ground state
    states: tuple[ActiveState, ...]  # the configurations, the leading one first
    coefficients: Array
    nested: Array | None = None  # the shares of its first two configurations, three, and so on

    @classmethod
    def of(cls, active: Array, filling: Array, state: ActiveState) -> Mixture:
        """Split a state into configurations. `filling` has the ground state's occupations."""
        c, states = state.split()
        order = np.argsort(-c.round(9), kind="stable")
        in_ground = filling[abs(active).argmax(axis=0)]
        return cls(active, in_ground, tuple(states[k] for k in order), c[order] / np.linalg.norm(c))

    def __len__(self) -> int:
        return len(self.states)

    @cached_property
    def electrons(self) -> Indices:
        """The occupations, as [configuration, active orbital]."""
        return np.array([each.electrons for each in self.states])

    @cached_property
    def moves(self) -> Indices:
        """How many electrons must move from each configuration to each other."""
        return abs(self.electrons[:, None] - self.electrons).sum(axis=2) // 2

    @property
    def kinds(self) -> Indices:
        """Whether each orbital is closed (2), open (1) or empty (0) in the ground state."""
        return 1 * (self.in_ground > 0) + (self.in_ground == 2)

    @property
    def involved(self) -> Mask:
        """The orbitals that each configuration has changed, and the open ones."""
        return (self.electrons != self.in_ground) | (self.kinds == 1)

    @cached_property
    def is_relaxation(self) -> Mask:
        """Whether one electron's move between two kinds of orbital leads from one to the other.

        A configuration that relaxes by itself has taken that up, so the two are not coupled again.
        """
        by_kind = self.electrons @ np.eye(3)[self.kinds]
        return (self.moves == 1) & (by_kind[:, None] != by_kind).any(axis=2)

    def only(self, chosen: Indices) -> Mixture:
        """The mixture of the chosen configurations, in the orbitals that they involve."""
        kept, c = self.involved[chosen].sum(axis=0) > 0, self.coefficients[chosen]
        states = tuple(self.states[k].within(kept) for k in chosen)
        return Mixture(self.active[:, kept], self.in_ground[kept], states, c / np.linalg.norm(c))

    def blend(self, settings: EKSSettings) -> list[tuple[float, Mixture]]:
        """The leading configuration alone and the mixture of all that count, with their shares."""
        least, most = settings.least_weight, settings.most_configurations
        onsets, fulls = self._thresholds(settings)
        # Each weight is mapped to the scale of the usual thresholds, so that all can be ranked.
        along = ((self.coefficients / self.coefficients[0]) ** 2 - onsets) / (fulls - onsets)
        ratios = np.clip(least * (1 + along), 0, 1)
        ratios[self.is_relaxation[0]] = 0
        order = np.argsort(-ratios.round(9), kind="stable")[: 2 * most]
        # In a crowd, the onset rises with the first configuration that there is no room for.
        onset = max([least, *np.minimum(ratios[order[most : most + 1]], 1 - 2 * least)])
        shares = -np.diff(smooth_step(ratios[order], onset, onset + least), append=0)
        found, count = [(float(shares[0]), self.only(order[:1]))], np.flatnonzero(shares)[-1] + 1
        if count > 1:
            nested = shares[1:count] / shares[1:].sum()
            found.append((float(1 - shares[0]), replace(self.only(order[:count]), nested=nested)))
        return [each for each in found if each[0] > 0]

    def _thresholds(self, settings: EKSSettings) -> tuple[Array, Array]:
        """The relative weights at which each configuration starts to count, and counts in full.

        Second order is good between excitation ranks, except between a closed shell and its
        double, whose weight the guess understates.
        """
        changes = abs(self.electrons - self.in_ground)
        ranks = np.maximum(*(changes[:, self.kinds == kind].sum(axis=1) for kind in (2, 0)))
        steps = ranks.astype(int) - int(ranks[0])
        in_closed_shell = (steps == 2) & ~self.involved[0].any()
        onsets = np.select(
            [abs(steps) == 1, (steps == -2) | in_closed_shell],
            [settings.least_weight_other_rank, settings.least_weight_double],
            settings.least_weight,
        )
        return onsets, 2 * np.maximum(onsets, settings.least_weight * in_closed_shell)
