"""Orbitals on a grid, and their interaction: a reference before its potential is split."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyscf_edft.core.arrays import Array, Indices
from pyscf_edft.core.harmonics import gaunt, multipoles
from pyscf_edft.core.shells import Shell, ShellStructure
from pyscf_edft.grid.static_response import Levels


@dataclass(frozen=True, eq=False)
class Channel:
    """The orbitals of one angular momentum, in ascending order."""

    energies: Array
    orbitals: Array  # [point, n], with the root of the weight included: orthonormal columns
    shells: Sequence[Shell]  # the lowest orbitals only, if the sums are truncated


class GridOrbitals(ShellStructure, ABC):
    def __init__(self, points: Array, weights: Array, channels: Sequence[Channel]) -> None:
        """`channels[l]` has angular momentum l.

        `weights` are volumes, 4πr² dr for an atom, so that the density is `charge / weights`.
        """
        self.points, self.weights, self.channels = points, weights, tuple(channels)
        self.shells = tuple(shell for channel in channels for shell in channel.shells)
        self.shell_l = (self.shell_sizes - 1) // 2
        self.radial = np.hstack([each.orbitals[:, : len(each.shells)] for each in channels])

    @abstractmethod
    def potential_of(self, multipole: int, charges: Array) -> Array:
        """The interaction's kernel (r_<^k / r_>^(k+1) in an atom) times charges[point, n]."""

    @cached_property
    def charge(self) -> Array:
        """The number of electrons at each point."""
        return self.radial**2 @ self.shell_electrons

    def levels(self, electrons: Array | None = None) -> list[Levels]:
        """Each channel with the ground state's electrons in its shells, or with those given."""
        filling = self.shell_electrons if electrons is None else electrons
        return [
            (channel.energies, channel.orbitals, filling[self.shell_l == l])
            for l, channel in enumerate(self.channels)
        ]

    def exchange_on(self, l: int, functions: Array, shells: Sequence[int] | Indices) -> Array:
        """The exchange operator of one electron in each orbital of `shells`, on functions of l."""
        result = np.zeros_like(functions)
        for shell in shells:
            orbital, own_l = self.radial[:, [shell]], int(self.shell_l[shell])
            for k in multipoles(l, own_l):
                strength = np.sum(gaunt(l, own_l, k)[0] ** 2)
                result += strength * orbital * self.potential_of(k, orbital * functions)
        return result
