"""The one interface through which the engine sees a Kohn-Sham system.

Orbitals are real, the same for both spins, and numbered shell by shell. Integrals are in
chemists' notation, and energies in Hartree.
"""

from __future__ import annotations

import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np
from pyscf import lib

from pyscf_edft.arrays import Array, Indices

if TYPE_CHECKING:
    from pyscf_edft.groups import Group
    from pyscf_edft.notation import Notation


@dataclass(frozen=True)
class Shell:
    """Orbitals that are degenerate, by symmetry where the system has any."""

    name: str  # "2p", "1e1g", or "3" in one dimension
    energy: float
    size: int  # the number of orbitals
    electrons: int  # in the Kohn-Sham ground state
    physical: bool = True  # False for a discretised continuum: summed over, never a final state


@dataclass(frozen=True, eq=False)
class PairBlock:
    """One symmetry block of (a r|b s), for a list of orbital pairs (r, s).

    The integral is sum_k coupling[pair, c, k] values[k, a, b]. A row a or column b stands for an
    orbital, or for a whole shell if c runs over the components of both shells.
    """

    left: Indices  # the shell of each row
    right: Indices  # the shell of each column
    values: Array
    coupling: Array


class Reference(ABC):
    """A Kohn-Sham ground state: its shells, their symmetry, and integrals over their orbitals."""

    name: str
    shells: Sequence[Shell]
    group: Group
    notation: Notation
    e_tot: float | None = None  # the total energy of the ground state, where it is known
    warnings: Sequence[str] = ()  # doubts about the reference, which every result inherits
    verbose: int = lib.logger.NOTE

    @property
    def stdout(self) -> TextIO:
        """Where `lib.logger` writes."""
        return sys.stdout

    @abstractmethod
    def representation(self, shell: int) -> Array:
        """The operators of `group` within a shell, as [operator, orbital, orbital]."""

    @abstractmethod
    def v_hx(self, p: Indices, q: Indices) -> Array:
        """The matrix <p|V_Hx|q>."""

    @abstractmethod
    def v_c(self, p: Indices, q: Indices) -> Array:
        """The matrix <p|V_c|q>."""

    @abstractmethod
    def mean_field(self, p: Indices, q: Indices) -> Array:
        """The matrix sum_i 2 (pq|ii) - (pi|qi), over the orbitals i of the full shells."""

    @abstractmethod
    def coulomb(self, p: Indices, i: Indices) -> Array:
        """The matrix (pp|ii), for any orbitals p and occupied i. It only ranks candidates."""

    @abstractmethod
    def eri(self, p: Indices, q: Indices, pairs: Indices) -> Array:
        """(p r|q s) as [pair, p, q], for each row (r, s) of `pairs`."""

    @abstractmethod
    def dipole(self, p: Indices, q: Indices) -> Array:
        """The position operator as [axis, p, q]."""

    def prepare(self, outer: Indices, inner: Indices, max_memory: float) -> None:  # noqa: B027
        """Notice that `eri` is about to be called with p, q in `outer` and r, s in `inner`.

        Both are sorted, and `outer` contains `inner`. `max_memory` is the MB that may be used.
        """

    def pair_blocks(self, shells: Indices, pairs: Indices, budget: int) -> Iterator[PairBlock]:
        """(a r|b s) for all a and b in `shells`, in blocks of about `budget` numbers at most."""
        orbitals = self.orbitals(shells)
        rows = max(1, budget // max(1, len(pairs) * len(orbitals)))
        coupling = np.eye(len(pairs))[:, None, :]
        for start in range(0, len(orbitals), rows):
            some = orbitals[start : start + rows]
            values = self.eri(some, orbitals, pairs)
            yield PairBlock(self.shell_of[some], self.shell_of[orbitals], values, coupling)

    def irreps_named(self, wfnsym: Any) -> set[str]:
        """The irreps of `group` that a user means by `wfnsym`."""
        return self.group.named(str(wfnsym))

    def orbitals(self, shells: Sequence[int] | Indices) -> Indices:
        """The orbitals of these shells, in the same order."""
        chosen = np.asarray(shells, dtype=int)
        sizes = self.shell_sizes[chosen]
        shifts = np.searchsorted(self.shell_of, chosen) - (np.cumsum(sizes) - sizes)
        return np.repeat(shifts, sizes) + np.arange(sizes.sum())

    @cached_property
    def shell_sizes(self) -> Indices:
        return np.array([shell.size for shell in self.shells])

    @cached_property
    def shell_energies(self) -> Array:
        return np.array([shell.energy for shell in self.shells])

    @cached_property
    def shell_electrons(self) -> Indices:
        return np.array([shell.electrons for shell in self.shells])

    @cached_property
    def shell_of(self) -> Indices:
        """The shell of each orbital."""
        return np.repeat(np.arange(len(self.shells)), self.shell_sizes)

    @cached_property
    def full_shells(self) -> Indices:
        """The shells that the ground state fills."""
        return np.flatnonzero(self.shell_electrons == 2 * self.shell_sizes)

    @cached_property
    def open_shells(self) -> Indices:
        """The shells that the ground state fills in part."""
        return np.setdiff1d(np.flatnonzero(self.shell_electrons), self.full_shells)
