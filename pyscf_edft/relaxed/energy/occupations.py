"""How a state fills its orbitals, which is all that the functional needs to know of it:

    E[Ψ] = sum_k w_k E_KS[D_k] + (1 - ξ) T,        T = <Ψ|H|Ψ> - sum_k w_k E_HF[D_k].

Ψ has pure spin, and its configuration k the weight w_k. D_k is the high-spin determinant with that
configuration's occupations. T is the energy of the transition densities, and involves the active
orbitals alone. For an open-shell singlet h -> l it is 2 (hl|lh).

Orbitals are ordered closed, active, empty. A tensor Γ stands for 1/2 sum Γ_tuvw (tu|vw).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from pyscf_edft.core.arrays import Array, Indices, Mask
from pyscf_edft.engine.determinants import Determinants, fillings
from pyscf_edft.engine.perturbation.amplitudes import States
from pyscf_edft.engine.perturbation.second_order import joined
from pyscf_edft.engine.state_densities import two_particle
from pyscf_edft.relaxed.energy.functionals import Functional

_NEGLIGIBLE = 1e-10  # a weight that is zero but for rounding


@dataclass(frozen=True, eq=False)
class ActiveState:
    """A state of pure spin in a few active orbitals, with the least M_S."""

    determinants: Determinants
    vector: Array
    multiplicity: int

    @classmethod
    def of(cls, electrons: tuple[int, ...], multiplicity: int) -> ActiveState:
        """The state with so many electrons in each orbital, the first if several have this spin."""
        determinants = fillings((1,) * len(electrons), electrons)
        vector = determinants.spin_bases[multiplicity][:, 0]
        return cls(
            determinants, vector * np.sign(vector[np.argmax(abs(vector) > 1e-6)]), multiplicity
        )

    @property
    def electrons(self) -> Indices:
        """The occupations of a state of one configuration."""
        return self.determinants.occupied[0].sum(axis=0)

    @property
    def is_singlet_pair(self) -> bool:
        """Whether it is the open-shell singlet of two orbitals."""
        return self.multiplicity == 1 and self.configurations[0].tolist() == [[1, 1]]

    def rotated(self, turns: Array) -> Array:
        """Its vector in the orbitals that each of turns[x, old, new] leads to."""
        (alpha, a), (beta, b) = self.determinants.by_spin
        table = np.zeros((len(alpha.occupied), len(beta.occupied)))
        table[a, b] = self.vector
        left = right = alpha.minors(turns)
        if not np.array_equal(alpha.occupied, beta.occupied):
            right = beta.minors(turns)
        return (left.swapaxes(1, 2) @ table @ right)[:, a, b]

    def split(self) -> tuple[Array, list[ActiveState]]:
        """The coefficient and the state of each of its `configurations`."""
        electrons, weights = self.configurations
        states = []
        for row, weight in zip(electrons.tolist(), weights, strict=True):
            own = fillings((1,) * len(row), tuple(row))
            vector = np.append(self.vector, 0)[self.determinants.find(own.packed)]
            states.append(ActiveState(own, vector / np.sqrt(weight), self.multiplicity))
        return np.sqrt(weights), states

    def within(self, kept: Mask) -> ActiveState:
        """This configuration, without the full or empty orbitals that are not `kept`."""
        occupied = self.determinants.occupied
        passed = np.cumsum(occupied.sum(axis=1) * kept, axis=1) @ (~kept & (self.electrons == 2))
        determinants = fillings((1,) * int(kept.sum()), tuple(self.electrons[kept].tolist()))
        return ActiveState(determinants, self.vector * (-1) ** passed, self.multiplicity)

    @cached_property
    def configurations(self) -> tuple[Array, Array]:
        """The occupations [configuration, orbital] that occur, and their weights."""
        distinct, which = self.determinants.configurations
        weights = np.bincount(which, self.vector**2)
        return distinct[weights > _NEGLIGIBLE], weights[weights > _NEGLIGIBLE]


def side_by_side(states: Sequence[ActiveState]) -> States:
    """States of different configurations, over one set of determinants."""
    vectors = block_diag(*(each.vector[:, None] for each in states))
    return States(joined(tuple(each.determinants for each in states)), vectors)


@dataclass(frozen=True, eq=False)
class Occupations:
    """The weighted determinants D_k of a state, and the tensor of its transition energy."""

    closed: int  # the number of closed orbitals
    spins: Array  # the occupations of each D_k, as [k, spin, active orbital]
    weights: Array
    transition: Array  # Γ of (1 - ξ) T

    @classmethod
    def of(cls, state: ActiveState, closed: int, functional: Functional) -> Occupations:
        occupations, weights = state.configurations
        if functional.doubles_from_triplet and occupations.tolist() == [[0, 2]]:
            return cls._double_from_triplet(closed, functional.xi)
        spins = np.stack([occupations > 0, occupations > 1], axis=1).astype(float)
        transition = 2 * two_particle(state.determinants, state.vector[:, None])
        transition -= _determinant_tensor(spins, weights, 1.0, 1.0)
        return cls(closed, spins, weights, (1 - functional.xi) * _symmetrised(transition))

    @classmethod
    def even(cls, closed: int, electrons: Array) -> Occupations:
        """Open orbitals with these mean occupations, and the highest spin."""
        majority = np.minimum(electrons, 1)
        spins = np.array([[majority, electrons - majority]])
        return cls(closed, spins, np.ones(1), np.zeros((len(electrons),) * 4))

    @classmethod
    def mixed(cls, parts: Sequence[Occupations], shares: Array) -> Occupations:
        """An ensemble of fillings of the same orbitals."""
        spins = np.concatenate([each.spins for each in parts])
        weights = np.concatenate([s * each.weights for s, each in zip(shares, parts, strict=True)])
        spins, which = np.unique(spins, axis=0, return_inverse=True)
        transition = np.tensordot(shares, [each.transition for each in parts], 1)
        return cls(parts[0].closed, spins, np.bincount(which.ravel(), weights), transition)

    @classmethod
    def _double_from_triplet(cls, closed: int, xi: float) -> Occupations:
        """GX24: 2 E_KS[triplet] - E_KS[h²] + (hh|hh) + (ll|ll) - 2 (hh|ll) + 2 (1 - ξ) (hl|lh)."""
        tensor = np.zeros((2, 2, 2, 2))
        tensor[0, 0, 0, 0] = tensor[1, 1, 1, 1] = 2
        tensor[0, 0, 1, 1], tensor[0, 1, 1, 0] = -4, 4 * (1 - xi)
        spins = np.array([[[1, 1], [0, 0]], [[1, 0], [1, 0]]], dtype=float)
        return cls(closed, spins, np.array([2.0, -1.0]), _symmetrised(tensor))

    @property
    def active(self) -> slice:
        return slice(self.closed, self.closed + self.spins.shape[2])

    @cached_property
    def electrons(self) -> Array:
        """The mean occupations of the closed and the active orbitals."""
        return np.append(np.full(self.closed, 2.0), self.weights @ self.spins.sum(axis=1))

    def cumulant(self, hartree: float, exchange: float) -> Array:
        """What Γ has beyond the mean field of `electrons`, for these shares of J and K."""
        direct, swapped = self._cumulants
        return hartree * direct + exchange * swapped

    @cached_property
    def _cumulants(self) -> tuple[Array, Array]:
        mean = np.tile(self.electrons[self.active] / 2, (1, 2, 1))
        direct, swapped = (
            _determinant_tensor(self.spins, self.weights, *shares)
            - _determinant_tensor(mean, np.ones(1), *shares)
            for shares in ((1, 0), (0, 1))
        )
        return _symmetrised(direct) + self.transition, _symmetrised(swapped)


def _determinant_tensor(spins: Array, weights: Array, hartree: float, exchange: float) -> Array:
    unit = np.eye(spins.shape[2])
    direct = np.einsum("k,kst,krv,tu,vw->tuvw", weights, spins, spins, unit, unit, optimize=True)
    swapped = np.einsum("k,kst,ksu,tw,uv->tuvw", weights, spins, spins, unit, unit, optimize=True)
    return hartree * direct - exchange * swapped


def _symmetrised(tensor: Array) -> Array:
    """Give a two-particle array the eightfold symmetry of real integrals."""
    tensor = tensor + tensor.swapaxes(0, 1)
    tensor = tensor + tensor.swapaxes(2, 3)
    return (tensor + tensor.transpose(2, 3, 0, 1)) / 8
