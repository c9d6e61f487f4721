"""The ground state of a grid reference, spin by spin, and its single excitations."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.errors import InputError
from pyscf_edft.grid.reference import GridReference


@dataclass(frozen=True, eq=False)
class Spin:
    """The occupied shells of one spin, and the orbitals of each l that it leaves empty."""

    reference: GridReference
    occupied: list[int]

    def filled(self, l: int) -> int:
        return int(np.sum(self.reference.shell_l[self.occupied] == l))

    def empty(self, l: int) -> tuple[Array, Array]:
        channel, start = self.reference.channels[l], self.filled(l)
        return channel.energies[start:], channel.orbitals[:, start:]

    def __iter__(self) -> Iterator[tuple[int, int, float, Array]]:
        """Each occupied shell: its number, l, energy and radial function."""
        reference = self.reference
        for shell in self.occupied:
            l, energy = int(reference.shell_l[shell]), reference.shells[shell].energy
            yield shell, l, energy, reference.radial[:, shell]

    def residual_exchange(self, l: int, function: Array) -> Array:
        """(-K - v_x) on a function: what the local potential misses of this spin's exchange."""
        reference = self.reference
        hartree = reference.potential_of(0, reference.charge[:, None])[:, 0]
        exchange = reference.exchange_on(l, function[:, None], self.occupied)[:, 0]
        return (hartree - reference.hx_potential) * function - exchange

    def singles(self, shell: int) -> Array:
        """The first-order amplitudes from an occupied shell to each empty orbital of its l."""
        reference = self.reference
        l = int(reference.shell_l[shell])
        energies, empty = self.empty(l)
        image = self.residual_exchange(l, reference.radial[:, shell])
        return image @ empty / (reference.shells[shell].energy - energies)


def spins(reference: GridReference) -> tuple[Spin, Spin]:
    electrons, sizes = reference.shell_electrons, reference.shell_sizes
    if np.any(electrons % sizes):
        raise InputError(
            "the PT2 potential and `weight_derivative` need full or half-full shells",
            "weight_derivative",
        )
    up, down = (np.flatnonzero(electrons >= n * sizes).tolist() for n in (1, 2))
    return Spin(reference, up), Spin(reference, down)
