"""The semi-local energy sum_k w_k E_xc[D_k] on a grid, and its derivatives.

`molecule.xc_grid` says what a profile and a potential are.
"""

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.molecule.xc_grid import BasisOnGrid, half_matrix
from pyscf_edft.relaxed.energy.occupations import Occupations


class XCGrid(BasisOnGrid):
    """A grid for the weighted determinants of a state."""

    def gradient(self, occupied: Array, occupations: Occupations) -> tuple[float, Array]:
        """The energy, and ∂E/∂C as [basis function, occupied orbital]."""

        def part(some: slice) -> tuple[float, Array]:
            basis, values = self._values(some, occupied)
            energy, potentials = self.potentials(some, values, occupations)
            images = act(potentials, values, occupations)
            return energy, 2 * (images @ basis.swapaxes(1, 2)).sum(axis=0).T

        return self.total(part, np.zeros(occupied.shape))

    def matrices(
        self, occupied: Array, occupations: Occupations, count: int
    ) -> tuple[float, Array]:
        """The energy, and the first `count` of `potentials` over the basis."""

        def part(some: slice) -> tuple[float, Array]:
            basis, values = self._values(some, occupied)
            energy, potentials = self.potentials(some, values, occupations)
            return energy, np.array([half_matrix(basis, each) for each in potentials[:count]])

        energy, matrices = self.total(part, np.zeros((count, self.mol.nao, self.mol.nao)))
        return energy, matrices + matrices.swapaxes(1, 2)

    def potentials(
        self, some: slice, values: Array, occupations: Occupations
    ) -> tuple[float, Array]:
        """The energy, and its derivative by the profile of a closed and of each active orbital."""
        closed, *active = (
            self.profile(each, each)
            for each in np.split(values, range(occupations.closed, values.shape[1]), axis=1)
        )
        profiles, weights = np.array([closed, *active], float), self.weights[some]
        energy, potentials = 0.0, np.zeros_like(profiles)
        for weight, spins in zip(occupations.weights, occupations.spins, strict=True):
            shares = np.column_stack([np.ones(2), spins])
            by_spin = np.tensordot(shares, profiles, 1)
            is_closed = np.array_equal(*spins)
            exc, vxc = self.functional.derivatives(2 * by_spin[0] if is_closed else by_spin, 1)[:2]
            energy += weight * (weights * by_spin[:, 0].sum(axis=0)) @ exc
            potentials += np.tensordot(weight * shares.T, np.broadcast_to(vxc, by_spin.shape), 1)
        return energy, (potentials * weights).astype(self.precision)

    def _values(self, some: slice, orbitals: Array) -> tuple[Array, Array]:
        """The basis and the orbitals at one block of points."""
        basis = self.basis_at(some)
        return basis, np.ascontiguousarray(orbitals.T, self.precision) @ basis


def act(potentials: Array, values: Array, occupations: Occupations) -> Array:
    """Each potential on its orbitals, to be contracted with the basis and its slopes."""
    images = np.empty_like(values)
    _act(potentials[0], values[:, : occupations.closed], images[:, : occupations.closed])
    for t, potential in enumerate(potentials[1:], start=occupations.closed):
        _act(potential, values[:, t : t + 1], images[:, t : t + 1])
    return images


def _act(potential: Array, values: Array, images: Array) -> None:
    np.einsum("xg,xpg->pg", potential[:4], values, out=images[0])
    np.multiply(potential[1:4, None], values[0], out=images[1:])
    if len(potential) == 5:
        images[1:] += potential[4] / 2 * values[1:]
