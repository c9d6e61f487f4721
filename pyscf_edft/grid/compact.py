"""A grid reference in which a few pseudo-orbitals stand for all the high orbitals.

A box spreads each effect of the continuum over dozens of orbitals, none of which is strong enough
to join a model space. Mixtures of them do the same work in a handful. Those taken here are the
leading natural orbitals of the pair amplitudes

    t_ab = (a r|b r) / (ε_a + ε_b - 2 ε_r),

over the occupied and the lowest empty shells r. An orbital b below r has ε_r in the denominator.
The Kohn-Sham Hamiltonian is diagonalised among the mixtures, so every formula holds as it stands.
The idea is that of frozen natural orbitals: C. Sosa, J. Geertsen, G. W. Trucks, R. J. Bartlett
and J. A. Franz, Chem. Phys. Lett. 159, 148 (1989).
"""

from dataclasses import replace

import numpy as np

from pyscf_edft.core.arrays import Array, Indices, Mask
from pyscf_edft.core.configurations import Configuration
from pyscf_edft.core.groups import RotationGroup
from pyscf_edft.grid.orbitals import Channel
from pyscf_edft.grid.reference import GridReference

_LEAST_KEPT = 8  # of each angular momentum, as far as they are physical
_KEPT_ABOVE = 2  # of each symmetry, past those that a single excitation of that energy reaches
_DEEP = 10  # times the ionisation energy
_EMPTY_SOURCES = 4
_EMPTY_WEIGHT = 0.01  # their amplitudes are large, since their gaps are small


def high_shells(reference: GridReference, free: Mask, excitation: float, count: int) -> Mask:
    """The shells that `count` pseudo-orbitals of each symmetry can replace.

    They lie well above all that a state with this Kohn-Sham `excitation` energy can mix with.
    """
    l, energies = reference.shell_l, reference.shell_energies
    is_low = np.arange(len(l)) - np.searchsorted(l, l) < _LEAST_KEPT
    high = free & ~(is_low & [each.physical for each in reference.shells])
    for shells in _by_symmetry(reference, np.arange(len(l))):
        reached = np.sum(energies[shells] <= energies[reference.homo] + excitation + 1e-9)
        high[shells[: reached + _KEPT_ABOVE]] = False
        high[shells] &= high[shells].sum() > count
    return high


def deep_shells(reference: GridReference, configuration: Configuration) -> Mask:
    """An atom's inner shells, whose correlation is so weak that second order will do for it."""
    levels, is_atom = reference.shell_energies, isinstance(reference.group, RotationGroup)
    changed = levels[[reference.homo, *dict(configuration)]]
    return is_atom & (levels < _DEEP * levels[reference.homo]) & (levels < changed.min())


def high_waves(reference: GridReference, configuration: Configuration) -> Mask:
    """The shells whose l is so high that second order will do for them: g and up, for s and p."""
    return reference.shell_l > 2 + reference.shell_l[[*dict(configuration)]].max(initial=1)


class CompactReference(GridReference):
    """`whole`, with `count` pseudo-orbitals of each symmetry in place of its `high` shells.

    They take the names of the lowest shells that they replace, with a prime.

    Attributes:
        places: for each shell, the shell of `whole` that it is, or whose name it has.
    """

    def __init__(self, whole: GridReference, high: Mask, count: int) -> None:
        self.whole, self.name, self.verbose = whole, whole.name, whole.verbose
        self.group, self.notation = whole.group, whole.notation
        shells, radial, kept = list(whole.shells), whole.radial.copy(), ~high
        for replaced in _by_symmetry(whole, np.flatnonzero(high)):
            energies, radial[:, replaced[:count]] = _pseudo_orbitals(whole, replaced, count)
            for shell, energy in zip(replaced.tolist(), energies.tolist(), strict=False):
                name = shells[shell].name + "'"
                shells[shell] = replace(shells[shell], name=name, energy=energy, physical=False)
                kept[shell] = True
        self.places = np.flatnonzero(kept)
        channels = []
        for l in range(len(whole.channels)):
            own = self.places[whole.shell_l[self.places] == l]
            energies = np.array([shells[n].energy for n in own])
            channels.append(Channel(energies, radial[:, own], [shells[n] for n in own]))
        super().__init__(
            whole.points, whole.weights, channels, whole.hx_potential, whole.c_potential
        )

    def representation(self, shell: int) -> Array:
        return self.whole.representation(int(self.places[shell]))

    def potential_of(self, multipole: int, charges: Array) -> Array:
        return self.whole.potential_of(multipole, charges)

    def lda(self) -> tuple[Array, Array, Array]:
        return self.whole.lda()

    def relativistic_energy(self, electrons: Array) -> float:
        filling = np.bincount(self.places, electrons, len(self.whole.shells))
        return self.whole.relativistic_energy(filling)


def _by_symmetry(reference: GridReference, shells: Indices) -> list[Indices]:
    keys = 2 * reference.shell_l[shells] + reference.is_odd[shells]
    return [shells[keys == key] for key in np.unique(keys)]


def _pseudo_orbitals(whole: GridReference, shells: Indices, count: int) -> tuple[Array, Array]:
    """The energies and orbitals[point, n] that replace some shells of one symmetry."""
    l, levels = int(whole.shell_l[shells[0]]), whole.shell_energies
    partners = np.flatnonzero(whole.shell_l == l)
    empty = [
        n
        for n in np.argsort(levels).tolist()
        if whole.shells[n].physical and not whole.shells[n].electrons
    ]
    weights = dict.fromkeys(np.flatnonzero(whole.shell_electrons).tolist(), 1.0)
    weights |= dict.fromkeys(empty[:_EMPTY_SOURCES], _EMPTY_WEIGHT)
    density = np.zeros((len(shells),) * 2)
    for source, weight in weights.items():
        integrals = (
            whole.exchange_on(l, whole.radial[:, shells], [source]).T @ whole.radial[:, partners]
        )
        above = levels - levels[source]
        amplitudes = integrals / (above[shells, None] + np.maximum(above[partners], 0))
        density += weight * amplitudes @ amplitudes.T
    natural = np.linalg.eigh(density)[1][:, -count:]
    energies, mixing = np.linalg.eigh(natural.T @ (levels[shells, None] * natural))
    return energies, whole.radial[:, shells] @ natural @ mixing
