"""Slater determinants over a few orbitals, and second quantisation on many of them at once.

A determinant lists its α spin orbitals in ascending order, then its β ones.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations, product
from math import comb

import numpy as np
from scipy import sparse

from pyscf_edft.core.arrays import Array, Indices, Mask
from pyscf_edft.core.linear_algebra import eigh_by_blocks
from pyscf_edft.engine import bits
from pyscf_edft.engine.strings import Strings


@dataclass(frozen=True, eq=False)
class Images:
    """All that a product of ladder operators makes of some determinants, one row for each way."""

    norb: int
    packed: Indices  # the determinants reached
    source: Indices  # the determinant that the row started from
    sign: Indices
    applied: Indices  # [row, operator]: the spin orbitals, in the order of application

    @classmethod
    def of(cls, determinants: Determinants) -> Images:
        count = len(determinants)
        nothing = np.empty((count, 0), np.int16)
        sources = np.arange(count, dtype=np.int32)
        return cls(
            determinants.norb, determinants.packed, sources, np.ones(count, np.int8), nothing
        )

    @cached_property
    def occupied(self) -> Mask:
        """Whether each spin orbital is occupied, as [determinant, spin orbital]."""
        return bits.unpack(self.packed, 2 * self.norb)

    @property
    def orbitals(self) -> Indices:
        return self.applied % np.int32(max(1, self.norb))

    def annihilate(self, orbitals: Mask) -> Images:
        """Remove an electron of either spin from any of these orbitals."""
        return self.flip(self.occupied & np.tile(orbitals, 2))

    def create(self, orbitals: Mask, spin_of: int, ascending: bool = False) -> Images:
        """Put an electron into any of these orbitals, with the spin of an earlier operator.

        The orbitals may differ from row to row. `ascending` keeps to the spin orbitals above that
        of the last operator.
        """
        size, spins = self.norb, self.applied[:, spin_of] // max(1, self.norb)
        where = ~self.occupied.reshape(len(spins), 2, size)[np.arange(len(spins)), spins] & orbitals
        if ascending:
            where &= np.arange(size, dtype=np.int16) > (self.applied[:, -1] - size * spins)[:, None]
        row, orbital = np.divmod(np.flatnonzero(where), max(1, size))
        return self._flipped(row, orbital + size * spins[row])

    def flip(self, where: Mask) -> Images:
        """Apply one ladder operator for each true entry of where[row, spin orbital]."""
        return self._flipped(*np.divmod(np.flatnonzero(where), max(1, where.shape[1])))

    def _flipped(self, row: Indices, orbital: Indices) -> Images:
        width, byte, bit = (
            self.packed.shape[1],
            orbital >> 3,
            np.uint8(1) << (orbital & 7).astype(np.uint8),
        )
        is_odd = bits.odd_before(self.packed).ravel()[row * width + byte] & bit
        packed, sign = self.packed.take(row, axis=0), self.sign[row]
        packed.ravel()[np.arange(0, packed.size, width) + byte] ^= bit
        applied = np.column_stack([self.applied.take(row, axis=0), orbital.astype(np.int16)])
        return Images(self.norb, packed, self.source[row], np.where(is_odd, -sign, sign), applied)

    def where(self, keep: Mask) -> Images:
        rows = (self.packed, self.source, self.sign, self.applied)
        return Images(self.norb, *(each[keep] for each in rows))


@dataclass(frozen=True, eq=False)
class Determinants:
    """An ordered set of determinants."""

    occupied: Mask  # [determinant, spin, orbital]

    def __len__(self) -> int:
        return len(self.occupied)

    @property
    def norb(self) -> int:
        return int(self.occupied.shape[2])

    @cached_property
    def packed(self) -> Indices:
        return bits.pack(self.occupied.reshape(len(self), 2 * self.norb))

    @cached_property
    def configurations(self) -> tuple[Indices, Indices]:
        """The distinct occupations [configuration, orbital], and which each determinant has."""
        distinct, which = np.unique(self.occupied.sum(axis=1), axis=0, return_inverse=True)
        return distinct, which.ravel()

    @cached_property
    def by_spin(self) -> list[tuple[Strings, Indices]]:
        """For each spin, its distinct occupations, and which of them each determinant has."""
        found = (np.unique(self.occupied[:, s], axis=0, return_inverse=True) for s in range(2))
        return [(Strings(occupied), which.ravel()) for occupied, which in found]

    def strings(self, spin: int, closed: int = 0) -> tuple[Indices, Indices]:
        """The distinct lists of one spin's occupied orbitals, and which each determinant has.

        They start with `closed` further orbitals, which come before this set's own.
        """
        first, which = bits.distinct(bits.pack(self.occupied[:, spin]))
        occupied = np.pad(self.occupied[first, spin], ((0, 0), (closed, 0)), constant_values=True)
        return np.nonzero(occupied)[1].reshape(len(first), -1), which

    def overlaps(self, other: Determinants, metric: Array) -> Array:
        """With determinants of other orbitals. In `metric`, closed ones come before each set's."""
        result = np.ones((len(self), len(other)))
        for spin in range(2):
            rows, i = self.strings(spin, metric.shape[0] - self.norb)
            columns, j = other.strings(spin, metric.shape[1] - other.norb)
            result *= np.linalg.det(metric[rows[:, None, :, None], columns[:, None]])[np.ix_(i, j)]
        return result

    def find(self, packed: Indices) -> Indices:
        """The position in this set of each of some determinants, or -1."""
        first, which = bits.distinct(np.vstack([self.packed, packed]))
        position = first[which[len(self) :]]
        return np.where(position < len(self), position, -1)

    def one_body(self, matrix: Array) -> Array:
        """The spin-free operator sum_pq matrix[p, q] p†q within this set."""
        images, target = self._hops
        q, p = images.orbitals.T
        operator = np.zeros((len(self), len(self)))
        np.add.at(operator, (target, images.source), images.sign * matrix[p, q])
        return operator

    def two_body(self, integrals: Callable[[Indices], Array]) -> Array:
        """The repulsion within this set. `integrals` gives (p r|q s) as [pair (r, s), p, q]."""
        images, bra, ket = self._pair_hops
        (first, second), spins = images.orbitals.T, images.applied // max(1, self.norb)
        pairs, pair = np.unique(first * self.norb + second, return_inverse=True)
        if len(pairs) == 0:
            return np.zeros((len(self), len(self)))
        eri, p, q = integrals(np.column_stack(np.divmod(pairs, self.norb))), first[bra], second[bra]
        elements = eri[pair[ket], p, q] - (spins[ket, 0] == spins[ket, 1]) * eri[pair[ket], q, p]
        elements *= images.sign[bra] * images.sign[ket] * (spins[bra] == spins[ket]).all(axis=1)
        places = images.source[bra].astype(int) * len(self) + images.source[ket]
        return np.bincount(places, elements, len(self) ** 2).reshape(len(self), -1)

    def one_particle(self, bra: Array, ket: Array) -> Array:
        """<bra|p†q|ket> as [spin, p, q]."""
        images, target = self._hops
        (q, p), spin = images.orbitals.T, images.applied[:, 0] // max(1, self.norb)
        matrices = np.zeros((2, self.norb, self.norb))
        np.add.at(matrices, (spin, p, q), images.sign * bra[target] * ket[images.source])
        return matrices

    def transformed(self, rotations: Array) -> Array:
        """What rotations[n] of the orbitals do to this set, which must share one M_S."""
        factors, is_reached = [], np.ones((len(self), len(self)), bool)
        for strings, which in self.by_spin:
            minors = strings.minors(rotations)
            factors.append((minors, which))
            is_reached &= (abs(minors).max(axis=0) > 0)[which][:, which]
        # Symmetry turns orbitals only within their shells, so most elements vanish.
        new, old = np.nonzero(is_reached)
        alpha, beta = (minors[:, which[new], which[old]] for minors, which in factors)
        result = np.zeros((len(rotations), len(self), len(self)))
        result[:, new, old] = alpha * beta
        return result

    @cached_property
    def raised(self) -> tuple[Determinants, Array]:
        """The determinants that S+ leads to, and its matrix [new, old]."""
        start = Images.of(self)
        lone_beta = self.occupied[:, 1] & ~self.occupied[:, 0]
        emptied = start.flip(np.hstack([np.zeros_like(lone_beta), lone_beta]))
        images = emptied.flip(np.arange(2 * self.norb) == emptied.orbitals)
        first, target = bits.distinct(images.packed)
        matrix = np.zeros((len(first), len(self)))
        matrix[target, images.source] = images.sign
        return Determinants(images.occupied[first].reshape(len(first), 2, self.norb)), matrix

    @cached_property
    def spin_bases(self) -> dict[int, Array]:
        """For each multiplicity, orthonormal columns that span it. The set shares one M_S."""
        alpha, beta = self.occupied[0].sum(axis=1)
        m_s, s_plus = (alpha - beta) / 2, self.raised[1]
        values, vectors = eigh_by_blocks(s_plus.T @ s_plus)
        multiplicities = np.rint(np.sqrt(1 + 4 * (values + m_s * (m_s + 1)))).astype(int)
        return {m: vectors[:, multiplicities == m] for m in np.unique(multiplicities).tolist()}

    @cached_property
    def _hops(self) -> tuple[Images, Indices]:
        anywhere = np.ones(self.norb, bool)
        images = Images.of(self).annihilate(anywhere).create(anywhere, spin_of=0)
        target = self.find(images.packed)
        return images.where(target >= 0), target[target >= 0]

    @cached_property
    def _pair_hops(self) -> tuple[Images, Indices, Indices]:
        """Every way to remove two electrons, and each two ways that leave the same determinant."""
        anywhere = np.ones(self.norb, bool)
        images = Images.of(self).annihilate(anywhere).annihilate(anywhere)
        images = images.where(images.applied[:, 0] < images.applied[:, 1])
        rows = np.arange(len(images.source))
        if len(rows) == 0:
            return images, rows, rows
        leaves = sparse.csr_array(
            (np.ones(len(rows), bool), (rows, bits.distinct(images.packed)[1]))
        )
        bra, ket = (leaves @ leaves.T).nonzero()
        return images, bra, ket


@lru_cache(maxsize=256)
def fillings(sizes: tuple[int, ...], electrons: tuple[int, ...]) -> Determinants:
    """Every way to put so many electrons into shells of these sizes, with M_S = 0 or 1/2."""
    norb = sum(sizes)
    starts = np.cumsum((0, *sizes))
    choices = [
        combinations([spin * norb + start + m for spin in range(2) for m in range(size)], count)
        for start, size, count in zip(starts, sizes, electrons, strict=False)
    ]
    chosen = np.array([sum(choice, ()) for choice in product(*choices)], dtype=int)
    chosen = chosen[(chosen >= norb).sum(axis=1) == sum(electrons) // 2]
    occupied = np.zeros((len(chosen), 2 * norb), bool)
    np.put_along_axis(occupied, chosen, True, axis=1)
    return Determinants(occupied.reshape(len(chosen), 2, norb))


@lru_cache(maxsize=256)
def count_fillings(
    sizes: tuple[int, ...], electrons: tuple[int, ...], multiplicity: int = 1
) -> int:
    """The length of `fillings`, without making them; or their number with M_S = S."""
    ways = np.ones(1, dtype=int)  # by the number of β electrons
    for size, count in zip(sizes, electrons, strict=True):
        ways = np.convolve(ways, [comb(size, n) * comb(size, count - n) for n in range(count + 1)])
    beta = (sum(electrons) - multiplicity + 1) // 2
    return int(ways[beta]) if beta >= 0 else 0
