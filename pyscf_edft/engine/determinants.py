"""Slater determinants over a few orbitals, and second quantisation on many of them at once.

A determinant lists its α spin orbitals in ascending order, then its β ones.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations, product

import numpy as np

from pyscf_edft.arrays import Array, Indices, Mask


def distinct_rows(rows: Mask) -> tuple[Indices, Indices]:
    """Where each distinct row first stands, and which of the distinct rows each row is."""
    width = 8 * (rows.shape[1] // 64 + 1)
    packed = np.zeros((len(rows), width), np.uint8)
    packed[:, : -(-rows.shape[1] // 8)] = np.packbits(rows, axis=1)
    keys = packed.view(np.uint64 if width == 8 else f"V{width}").ravel()
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return first, which


@dataclass(frozen=True, eq=False)
class Images:
    """All that a product of ladder operators makes of some determinants, one row for each way."""

    occupied: Mask  # [row, spin orbital]
    source: Indices  # the determinant that the row started from
    sign: Indices
    applied: Indices  # [row, operator]: the spin orbitals, in the order of application

    @classmethod
    def of(cls, occupied: Mask) -> Images:
        count = len(occupied)
        flat = occupied.reshape(count, 2 * occupied.shape[2])
        return cls(flat, np.arange(count), np.ones(count, int), np.empty((count, 0), int))

    @property
    def orbitals(self) -> Indices:
        return self.applied % max(1, self.occupied.shape[1] // 2)

    def annihilate(self, orbitals: Mask) -> Images:
        """Remove an electron of either spin from any of these orbitals."""
        return self.flip(self.occupied & np.tile(orbitals, 2))

    def create(self, orbitals: Mask, spin_of: int, ascending: bool = False) -> Images:
        """Put an electron into any of these orbitals, with the spin of an earlier operator.

        `ascending` keeps to the spin orbitals above that of the last operator.
        """
        is_beta = np.repeat([False, True], len(orbitals))
        where = (
            ~self.occupied & np.tile(orbitals, 2) & (is_beta == is_beta[self.applied[:, [spin_of]]])
        )
        if ascending:
            where &= np.arange(len(is_beta)) > self.applied[:, -1:]
        return self.flip(where)

    def flip(self, where: Mask) -> Images:
        """Apply one ladder operator for each true entry of where[row, spin orbital]."""
        row, orbital = np.nonzero(where)
        odd_before = np.logical_xor.accumulate(self.occupied, axis=1) ^ self.occupied
        occupied = self.occupied[row]
        occupied[np.arange(len(row)), orbital] ^= True
        sign = np.where(odd_before[row, orbital], -self.sign[row], self.sign[row])
        return Images(
            occupied, self.source[row], sign, np.column_stack([self.applied[row], orbital])
        )

    def where(self, keep: Mask) -> Images:
        return Images(self.occupied[keep], self.source[keep], self.sign[keep], self.applied[keep])


@dataclass(frozen=True, eq=False)
class Determinants:
    """An ordered set of determinants."""

    occupied: Mask  # [determinant, spin, orbital]

    def __len__(self) -> int:
        return len(self.occupied)

    @property
    def norb(self) -> int:
        return int(self.occupied.shape[2])

    def find(self, rows: Mask) -> Indices:
        """The position of each of rows[row, spin orbital] in this set, or -1."""
        first, which = distinct_rows(np.vstack([Images.of(self.occupied).occupied, rows]))
        position = first[which[len(self) :]]
        return np.where(position < len(self), position, -1)

    def one_body(self, matrix: Array) -> Array:
        """The spin-free operator sum_pq matrix[p, q] p†q within this set."""
        images, target = self._hops
        q, p = images.orbitals.T
        operator = np.zeros((len(self), len(self)))
        np.add.at(operator, (target, images.source), images.sign * matrix[p, q])
        return operator

    def transformed(self, rotations: Array) -> Array:
        """What rotations[n] of the orbitals do to this set, which must share one M_S."""
        result = np.ones((len(rotations), len(self), len(self)))
        for spin in range(2):
            first, which = distinct_rows(self.occupied[:, spin])
            strings = np.nonzero(self.occupied[first, spin])[1].reshape(len(first), -1)
            minors = rotations[:, strings[:, None, :, None], strings[None, :, None, :]]
            result *= np.linalg.det(minors)[:, which][:, :, which]
        return result

    @cached_property
    def raised(self) -> tuple[Determinants, Array]:
        """The determinants that S+ leads to, and its matrix [new, old]."""
        start = Images.of(self.occupied)
        lone_beta = self.occupied[:, 1] & ~self.occupied[:, 0]
        emptied = start.flip(np.hstack([np.zeros_like(lone_beta), lone_beta]))
        images = emptied.flip(np.arange(2 * self.norb) == emptied.orbitals)
        first, target = distinct_rows(images.occupied)
        matrix = np.zeros((len(first), len(self)))
        matrix[target, images.source] = images.sign
        return Determinants(images.occupied[first].reshape(len(first), 2, self.norb)), matrix

    @cached_property
    def spin_bases(self) -> dict[int, Array]:
        """For each multiplicity, orthonormal columns that span it. The set shares one M_S."""
        alpha, beta = self.occupied[0].sum(axis=1)
        m_s, s_plus = (alpha - beta) / 2, self.raised[1]
        values, vectors = np.linalg.eigh(s_plus.T @ s_plus)
        multiplicities = np.rint(np.sqrt(1 + 4 * (values + m_s * (m_s + 1)))).astype(int)
        return {m: vectors[:, multiplicities == m] for m in np.unique(multiplicities).tolist()}

    @cached_property
    def _hops(self) -> tuple[Images, Indices]:
        anywhere = np.ones(self.norb, bool)
        images = Images.of(self.occupied).annihilate(anywhere).create(anywhere, spin_of=0)
        target = self.find(images.occupied)
        return images.where(target >= 0), target[target >= 0]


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
