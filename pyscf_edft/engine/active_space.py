"""The split of the orbitals into core, active and external."""

from collections.abc import Iterable

import numpy as np

from pyscf_edft.core.arrays import Array, Indices, Mask
from pyscf_edft.core.configurations import Configuration
from pyscf_edft.core.reference import Reference
from pyscf_edft.engine.determinants import Determinants, fillings


class ActiveSpace:
    """The shells that are open, or that change, in some configurations.

    The other shells are full in all of them (the core), or empty in all of them (external).
    """

    def __init__(self, reference: Reference, configurations: Iterable[Configuration]) -> None:
        self.reference = reference
        self.configurations = tuple(configurations)
        electrons, full = reference.shell_electrons, reference.full_shells
        self.shells: Indices = np.array(active_shells(reference, self.configurations), dtype=int)
        is_active = np.zeros(len(electrons), bool)
        is_active[self.shells] = True
        self.orbitals = reference.orbitals(self.shells)
        self.core: Indices = full[~is_active[full]]
        self.external: Indices = np.flatnonzero((electrons == 0) & ~is_active)
        # Orbitals that the reference's mean field counts as full, though they are active here.
        self.opened = reference.orbitals(full[is_active[full]])

    def electrons(self, configuration: Configuration) -> Indices:
        """The occupation of each active shell."""
        electrons = self.reference.shell_electrons[self.shells]
        for shell, change in configuration:
            electrons[np.searchsorted(self.shells, shell)] += change
        return electrons

    def configuration(self, electrons: Indices) -> Configuration:
        changes = electrons - self.reference.shell_electrons[self.shells]
        return tuple((int(self.shells[n]), int(changes[n])) for n in np.flatnonzero(changes))

    def determinants(self, configuration: Configuration) -> Determinants:
        sizes = self.reference.shell_sizes[self.shells]
        return fillings(tuple(sizes.tolist()), tuple(self.electrons(configuration).tolist()))

    @property
    def members(self) -> Mask:
        """Whether an active orbital belongs to an active shell, as [orbital, shell]."""
        return self.reference.shell_of[self.orbitals][:, None] == self.shells

    def operators(self) -> Array:
        """The group's operators on the active orbitals."""
        reference, size = self.reference, len(self.orbitals)
        operators = np.zeros((len(reference.representation(0)), size, size))
        for shell, members in zip(self.shells.tolist(), self.members.T, strict=True):
            own = np.flatnonzero(members)
            operators[:, own[:, None], own] = reference.representation(shell)
        return operators

    def core_field(self, p: Indices, q: Indices, with_vc: bool = False) -> Array:
        """The core's Coulomb and exchange field less V_Hx, and `with_vc` less V_c as well."""
        reference, opened = self.reference, self.opened
        field = reference.mean_field(p, q) - reference.v_hx(p, q)
        if with_vc:
            field -= reference.v_c(p, q)
        if len(opened):
            field += reference.eri(p, q, np.column_stack([opened, opened])).sum(axis=0)
            coulomb = reference.eri(p, opened, all_pairs(q, opened))
            field -= 2 * np.einsum("qipi->pq", coulomb.reshape(len(q), len(opened), len(p), -1))
        return field


def active_shells(reference: Reference, configurations: Iterable[Configuration]) -> list[int]:
    """The shells that are open, or that change in any of the configurations, in order."""
    changed = {shell for each in configurations for shell, _ in each}
    return sorted(changed.union(reference.open_shells.tolist()))


def all_pairs(first: Indices, second: Indices) -> Indices:
    """Every (r, s) with r in `first` and s in `second`; s runs fastest."""
    return np.column_stack([np.repeat(first, len(second)), np.tile(second, len(first))])
