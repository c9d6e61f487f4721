"""A relaxed state as a sum of components that each have their own orbitals, and its properties.

Elements between determinants of different orbitals follow P.-O. Löwdin, Phys. Rev. 97, 1474 (1955).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.relaxed.energy.occupations import ActiveState

_COLLAPSED = 1e-6  # keeps the density finite for a state that has become the ground state


@dataclass(frozen=True, eq=False)
class Component:
    coefficient: float
    orbitals: Array  # over the basis: the closed ones, then the active


@dataclass(frozen=True, eq=False)
class WaveFunction:
    """Every component is the same `state` of its own active orbitals."""

    state: ActiveState
    components: tuple[Component, ...]
    is_single: bool = False  # whether each is a hole and a particle in a closed shell

    def amplitudes(self, duals: Array) -> Array:
        """sum_k c_k h_k l_k^T of a single excitation, over the orbitals with these duals."""
        pairs = [(each.coefficient, duals.T @ each.orbitals[:, -2:]) for each in self.components]
        return np.sum([c * np.outer(*pair.T) for c, pair in pairs], axis=0)

    def likeness(self, other: WaveFunction, duals: Array) -> float:
        """Near one for the same state, and near zero for another. `duals` span all orbitals."""
        if self.is_single and other.is_single:
            first, second = self.amplitudes(duals), other.amplitudes(duals)
            return float(np.vdot(first, second) ** 2 / np.sum(first**2) / np.sum(second**2))
        if self.state.determinants.occupied.shape != other.state.determinants.occupied.shape:
            return 0.0
        # Two states of one density differ only in how their electrons are coupled.
        moved = np.sum((duals.T @ (self.density() - other.density()) @ duals) ** 2)
        return float(np.exp(-moved) * (self.state.vector @ other.state.vector) ** 2)

    def turned(self, operator: Array) -> WaveFunction:
        """After an operator over the basis has acted on every orbital."""
        components = (replace(each, orbitals=operator @ each.orbitals) for each in self.components)
        return replace(self, components=tuple(components))

    def density(self) -> Array:
        """Over the basis, both spins together: the components' own, by their weights."""
        occupations, weights = self.state.configurations
        n = np.full(self.components[0].orbitals.shape[1], 2.0)
        n[len(n) - occupations.shape[1] :] = weights @ occupations
        parts = [c.coefficient**2 * (c.orbitals * n) @ c.orbitals.T for c in self.components]
        return np.sum(parts, axis=0)

    def transition_density(self, ground: WaveFunction, overlap: Array) -> Array:
        """<Ψ|μ† ν|0> over the basis, both spins together.

        The two states overlap a little. They are first made orthogonal, by Löwdin's symmetric
        rule, so that the density holds no charge and its dipole has no origin.
        """
        matrix, shared = np.zeros_like(overlap), 0.0
        for each in self.components if self.state.multiplicity == ground.state.multiplicity else ():
            own, own_overlap = np.zeros_like(overlap), 0.0
            kets = ground.determinants(ground.components[0])
            for (a, bra), (b, ket) in product(self.determinants(each), kets):
                (alpha, s_alpha), (beta, s_beta) = map(_one_spin, bra, ket, [overlap] * 2)
                own += a * b * (alpha * s_beta + beta * s_alpha)
                own_overlap += a * b * s_alpha * s_beta
            sign = 1.0
            if self.is_single:  # the coefficient is that of moving an electron from h to l
                hole, particle = (overlap @ each.orbitals[:, -2:]).T
                sign = np.sign(particle @ own @ hole)
            matrix += sign * each.coefficient * own
            shared += sign * each.coefficient * own_overlap
        mean = (self.density() + ground.density()) / 2
        return (matrix - shared * mean) / max(1 - shared**2, _COLLAPSED)

    def determinants(self, component: Component) -> list[tuple[float, list[Array]]]:
        """Each coefficient, with the occupied orbitals of either spin."""
        state, orbitals = self.state, component.orbitals
        closed = np.ones(orbitals.shape[1] - state.determinants.norb, bool)
        return [
            (coefficient, [orbitals[:, np.append(closed, each)] for each in spins])
            for coefficient, spins in zip(state.vector, state.determinants.occupied, strict=True)
            if coefficient
        ]


def _one_spin(bra: Array, ket: Array, overlap: Array) -> tuple[Array, float]:
    """By the cofactors, which stay finite where the overlap vanishes."""
    left, values, right = np.linalg.svd(bra.T @ overlap @ ket)
    sign = np.linalg.det(left) * np.linalg.det(right)
    cofactors = np.prod(np.where(np.eye(len(values)), 1, values), axis=1)
    return sign * (bra @ left * cofactors) @ right @ ket.T, sign * values.prod()
