"""A Kohn-Sham reference with local potentials, on a grid whose points carry a quadrature.

An orbital is a function on the grid times a real spherical harmonic, and

    (p r|q s) = sum_k R_k(p r|q s) sum_m <p|C_km|r> <q|C_km|s>.

A 1D system is the special case with l = 0 alone.
"""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import TypeVar

import numpy as np

from pyscf_edft.core.arrays import Array, Indices
from pyscf_edft.core.energies import Kind
from pyscf_edft.core.errors import InputError
from pyscf_edft.core.groups import RotationGroup
from pyscf_edft.core.harmonics import gaunt, multipoles
from pyscf_edft.core.reference import PairBlock, Reference, ShellIntegrals
from pyscf_edft.grid.orbitals import Channel, GridOrbitals

Self = TypeVar("Self", bound="GridReference")


@dataclass(frozen=True, eq=False)
class _Batch:
    """Those orbitals of a list that share one angular momentum."""

    l: int
    places: Indices  # in the list
    radial: Array  # [point, distinct shell]
    column: Indices  # of each orbital in `radial`
    m: Indices  # counted from 0


class GridReference(GridOrbitals, Reference):
    """Subclasses set `name`, `group` and `notation`, and say how electrons interact."""

    has_grid = True

    def __init__(
        self,
        points: Array,
        weights: Array,
        channels: Sequence[Channel],
        hx_potential: Array,
        c_potential: Array,
    ) -> None:
        """The potentials are values at the `points`. See `GridOrbitals` for the rest."""
        super().__init__(points, weights, channels)
        self.hx_potential, self.c_potential = hx_potential, c_potential

    @abstractmethod
    def lda(self) -> tuple[Array, Array, Array]:
        """The LDA's v_c, singlet f_xc and triplet f_xc at the points, for this density."""

    @property
    def kind(self) -> Kind:
        if not isinstance(self.group, RotationGroup):
            return "model"
        return "light atom" if self.shell_electrons.sum() <= 3 else "atom"

    def as_grid(self: Self, feature: str) -> Self:
        return self

    def shell_order(self) -> Indices:
        """By n, and then by l."""
        l = self.shell_l
        return np.lexsort((l, np.arange(len(l)) - np.searchsorted(l, l) + l))

    def with_correlation(self: Self, potential: Array) -> Self:
        """A copy with another v_c, given at the points. The orbitals stay as they are."""
        values = np.asarray(potential, dtype=float)
        if values.shape != self.points.shape or not np.isfinite(values).all():
            raise InputError(f"v_c must be {len(self.points)} finite numbers, one for each point")
        other = copy.copy(self)
        other.c_potential = values
        return other

    def local_matrix(self, potential: Array, p: Indices, q: Indices, multipole: int = 0) -> Array:
        """<p|potential(r) C_km|q> as [m, p, q]."""
        matrix = np.zeros((len(p), len(q), 2 * multipole + 1))
        for left, right in product(self._batches(p), self._batches(q)):
            if multipole in multipoles(left.l, right.l):
                radial = left.radial.T @ (potential[:, None] * right.radial)
                matrix[np.ix_(left.places, right.places)] = (
                    radial[np.ix_(left.column, right.column)][:, :, None]
                    * gaunt(left.l, right.l, multipole)[np.ix_(left.m, right.m)]
                )
        return matrix.transpose(2, 0, 1)

    def v_hx(self, p: Indices, q: Indices) -> Array:
        return self.local_matrix(self.hx_potential, p, q)[0]

    def v_c(self, p: Indices, q: Indices) -> Array:
        return self.local_matrix(self.c_potential, p, q)[0]

    def dipole(self, p: Indices, q: Indices) -> Array:
        return self.local_matrix(self.points, p, q, int(isinstance(self.group, RotationGroup)))

    def mean_field(self, p: Indices, q: Indices) -> Array:
        full = self.full_shells
        hartree = self.potential_of(0, self.radial[:, full] ** 2 @ self.shell_electrons[full, None])
        matrix = np.zeros((len(p), len(q)))
        for left, right in product(self._batches(p), self._batches(q)):
            if left.l == right.l:
                images = hartree * right.radial - self.exchange_on(right.l, right.radial, full)
                radial = (left.radial.T @ images)[np.ix_(left.column, right.column)]
                matrix[np.ix_(left.places, right.places)] = radial * (left.m[:, None] == right.m)
        return matrix

    def shell_integrals(self, shells: Indices) -> ShellIntegrals:
        radial, sizes = self.radial[:, shells], self.shell_sizes[shells]
        coulomb = radial.T**2 @ self.potential_of(0, radial**2)
        # An interaction of one sign has |K| <= |J|, which will do between the empty shells in 1D.
        exchange = coulomb.copy()
        for n in np.flatnonzero((self.shell_electrons[shells] > 0) | (sizes.max() > 1)):
            for l in np.unique(self.shell_l[shells]).tolist():
                own = self.shell_l[shells] == l
                images = self.exchange_on(l, radial[:, own], shells[[n]])
                exchange[n, own] = exchange[own, n] = sizes[own] * np.sum(
                    radial[:, own] * images, axis=0
                )
        return ShellIntegrals(coulomb, exchange)

    def eri(self, p: Indices, q: Indices, pairs: Indices) -> Array:
        integrals = np.zeros((len(pairs), len(p), len(q)))
        for left, right in product(self._batches(p), self._batches(q)):
            block = np.zeros((len(pairs), len(left.m), len(right.m)))
            for rows, radial, angular in self._terms(left, right, pairs):
                spread = radial[np.ix_(left.column, right.column)]
                block[rows] += angular[:, left.m][:, :, right.m] * spread
            integrals[:, left.places[:, None], right.places] = block
        return integrals

    def pair_blocks(self, shells: Indices, pairs: Indices, budget: int) -> Iterator[PairBlock]:
        # One orbital stands for each shell; the coupling carries all of its components.
        batches = self._batches(np.searchsorted(self.shell_of, shells))
        for left, right in product(batches, repeat=2):
            terms = list(self._terms(left, right, pairs))
            if not terms:
                continue
            coupling = np.zeros((len(pairs), (2 * left.l + 1) * (2 * right.l + 1), len(terms)))
            for k, (rows, _, angular) in enumerate(terms):
                coupling[rows, :, k] = angular.reshape(len(rows), -1)
            values = np.array([radial for _, radial, _ in terms])
            row_shells, column_shells = np.sort(shells[left.places]), np.sort(shells[right.places])
            yield PairBlock(row_shells, column_shells, values, coupling)

    def _terms(
        self, left: _Batch, right: _Batch, pairs: Indices
    ) -> Iterator[tuple[Indices, Array, Array]]:
        """For each pair of shells and each multipole: rows of `pairs`, R_k and the angular part."""
        shells = self.shell_of[pairs]
        m = pairs - np.searchsorted(self.shell_of, shells)
        keys = shells[:, 0] * len(self.shells) + shells[:, 1]
        fields: dict[tuple[int, int], Array] = {}
        for key in np.unique(keys).tolist():
            r, s = divmod(key, len(self.shells))
            l_r, l_s = int(self.shell_l[r]), int(self.shell_l[s])
            for k in sorted(set(multipoles(left.l, l_r)) & set(multipoles(right.l, l_s))):
                rows = np.flatnonzero(keys == key)
                if (s, k) not in fields:
                    fields[s, k] = self.potential_of(k, right.radial * self.radial[:, [s]])
                radial = left.radial.T @ (self.radial[:, [r]] * fields[s, k])
                first = gaunt(left.l, l_r, k)[:, m[rows, 0]].transpose(1, 0, 2)
                second = gaunt(right.l, l_s, k)[:, m[rows, 1]].transpose(1, 2, 0)
                yield rows, radial, first @ second

    def _batches(self, orbitals: Indices) -> list[_Batch]:
        shells = self.shell_of[orbitals]
        m = orbitals - np.searchsorted(self.shell_of, shells)
        batches = []
        for l in np.unique(self.shell_l[shells]).tolist():
            places = np.flatnonzero(self.shell_l[shells] == l)
            distinct, column = np.unique(shells[places], return_inverse=True)
            batches.append(_Batch(l, places, self.radial[:, distinct], column, m[places]))
        return batches
