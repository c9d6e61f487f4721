"""The symmetry operations of a set of nuclei, and Mulliken's standard frame.

An operation is an orthogonal 3 x 3 matrix that acts about the centre of the nuclei. A list of
operations starts with the identity.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from pyscf import gto

from pyscf_edft.core.arrays import Array, Indices

TOLERANCE = 4e-3  # bohr: enough for coordinates written to 0.001 Å
_ROUGH_MISS = 0.3  # bohr: up to this, it is clear which atom goes to which
LINEAR_ORDER = 16  # the axis that stands in for C∞; it tells Λ apart up to 7


@dataclass(frozen=True, eq=False)
class Nuclei:
    centre: Array
    positions: Array  # from the centre
    kinds: Indices  # equal for atoms with the same charge, basis and core potential
    weights: Array

    @classmethod
    def of(cls, mol: gto.Mole, marked: int | None = None) -> Nuclei:
        """The atom `marked` is of a kind of its own."""

        def entry(table: dict[str, object], atom: int) -> str:
            return repr(table.get(mol.atom_symbol(atom), table.get(mol.atom_pure_symbol(atom))))

        descriptions = [
            f"{mol.atom_charge(atom)} {entry(mol._basis, atom)} {entry(mol._ecp, atom)}"
            + "*" * (atom == marked)
            for atom in range(mol.natm)
        ]
        weights = mol.atom_charges() + 0.5  # ghost atoms count too
        centre = weights @ mol.atom_coords() / weights.sum()
        kinds = np.unique(descriptions, return_inverse=True)[1]
        return cls(centre, mol.atom_coords() - centre, kinds, weights)

    def images(self, operation: Array) -> tuple[Indices, float]:
        """The atom onto which each atom is carried, and the largest miss."""
        gaps = np.linalg.norm((self.positions @ operation.T)[:, None] - self.positions, axis=2)
        gaps[self.kinds[:, None] != self.kinds] = np.inf
        return gaps.argmin(axis=1), gaps.min(axis=1).max()

    def distances_from(self, axis: Array) -> Array:
        return np.linalg.norm(np.cross(self.positions, axis), axis=1)

    def outermost(self, axis: Array) -> Array:
        """The direction across `axis` of the atom that sticks out most, or any if none does."""
        reach = self.distances_from(axis)
        if reach.max() < TOLERANCE:
            return np.eye(3)[np.argmin(abs(axis).round(6))]
        return self.positions[np.argmax((reach * self.weights).round(6))]

    def main_direction(self) -> Array:
        """The direction of the outermost atom."""
        reach = np.linalg.norm(self.positions, axis=1)
        return _unit(self.positions[np.argmax((reach * self.weights).round(6))])


def _unit(vector: Array) -> Array:
    return vector / np.linalg.norm(vector)


def _frame(z: Array, towards_x: Array) -> Array:
    """Right-handed axes, as rows."""
    z = _unit(z)
    y = _unit(np.cross(z, towards_x))
    return np.array([np.cross(y, z), y, z])


def about_axis(nuclei: Nuclei, axis: Array) -> Array:
    """The finite group that stands in for D∞h."""
    frame = _frame(axis, nuclei.outermost(_unit(axis)))
    angles = 2 * np.pi * np.arange(LINEAR_ORDER) / LINEAR_ORDER
    local = [
        [[cos, -sin * y, 0], [sin, cos * y, 0], [0, 0, z]]
        for z, y, (cos, sin) in product((1, -1), (1, -1), np.c_[np.cos(angles), np.sin(angles)])
    ]
    return frame.T @ np.array(local) @ frame


def operations_of(nuclei: Nuclei) -> Array:
    """Every operation that leaves two or more nuclei as they are."""
    first = nuclei.positions[np.argmax(np.linalg.norm(nuclei.positions, axis=1))]
    axis = np.linalg.svd(nuclei.positions, full_matrices=False)[2][0]
    if nuclei.distances_from(axis).max() < TOLERANCE / 2:
        candidates = list(about_axis(nuclei, axis * np.sign(axis @ first)))
    else:
        second = nuclei.positions[np.argmax(nuclei.distances_from(_unit(first)))]
        candidates = [_refined(nuclei, each) for each in _carrying(nuclei, first, second)]
    return closed(np.array([each for each in candidates if nuclei.images(each)[1] < TOLERANCE]))


def _refined(nuclei: Nuclei, rough: Array) -> Array:
    """The operation of the same hand that fits all atoms best (W. Kabsch, 1976).

    The two atoms that gave `rough` would pass their own rounding errors on to all the others.
    """
    targets, miss = nuclei.images(rough)
    if miss > _ROUGH_MISS:
        return rough
    left, _, right = np.linalg.svd(nuclei.positions[targets].T @ nuclei.positions)
    left[:, 2] *= np.sign(np.linalg.det(left @ right @ rough))
    return left @ right


def _carrying(nuclei: Nuclei, first: Array, second: Array) -> list[Array]:
    """The operations that carry two atoms, which fix a frame, onto two that lie alike."""
    positions, radii = nuclei.positions, np.linalg.norm(nuclei.positions, axis=1)
    alike = [positions[abs(radii - np.linalg.norm(each)) < TOLERANCE] for each in (first, second)]
    start, span = _frame(first, second), np.linalg.norm(first - second)
    found = [
        _frame(one, two).T @ np.diag([1, hand, 1]) @ start
        for one, two in product(*alike)
        if abs(np.linalg.norm(one - two) - span) < 2 * TOLERANCE and np.cross(one, two).any()
        for hand in (1, -1)
    ]
    return sorted(found, key=lambda operation: -np.trace(operation))


def product_table(operations: Array) -> tuple[Indices, Array]:
    """The index of the operation nearest to each product g h, and how far off that is."""
    products = (operations[:, None] @ operations).reshape(len(operations), -1, 9)
    likeness = products @ operations.reshape(-1, 9).T
    return likeness.argmax(axis=2), 3 - likeness.max(axis=2)


def closed(operations: Array) -> Array:
    """An exact group from approximate operations, less those whose products are missing."""
    table, misses = product_table(operations)
    while misses.max() > 1e-2:
        failures = (misses > 1e-2).sum(axis=0) + (misses > 1e-2).sum(axis=1)
        operations = np.delete(operations, 1 + np.argmax(failures[1:]), axis=0)
        table, misses = product_table(operations)
    return exact_representation(operations, table)


def exact_representation(matrices: Array, table: Indices) -> Array:
    """The orthogonal representation next to an approximate one: D(g) <- mean_h D(gh) D(h)^T."""
    for _ in range(3):  # the error is squared each time
        mean = np.tensordot(matrices[table], matrices, ((1, 3), (0, 2)))
        left, _, right = np.linalg.svd(mean)
        matrices = left @ right
    return matrices


@dataclass(frozen=True, eq=False)
class _Element:
    """An operation as a rotation, followed by the inversion unless it is proper."""

    axis: Array
    order: int
    proper: bool

    @classmethod
    def of(cls, operation: Array) -> _Element:
        sign = np.sign(np.linalg.det(operation))
        angle = np.arccos(np.clip((np.trace(sign * operation) - 1) / 2, -1, 1))
        axis = np.linalg.eigh(sign * (operation + operation.T))[1][:, -1]
        return cls(axis, round(2 * np.pi / angle) if angle > 1e-3 else 1, sign > 0)


def standard_frame(nuclei: Nuclei, operations: Array) -> Array:
    """The axes x, y, z as rows, after R. S. Mulliken's conventions.

    z is the main axis. x is the twofold axis, or else lies in the mirror plane, that passes
    through most atoms; but in C2v and D2h it is the normal to the plane with most atoms.
    """
    elements = [each for each in map(_Element.of, operations) if each.order > 1]
    z = _main_axis(nuclei, elements)
    across = [each for each in elements if abs(each.axis @ z) < 1e-6]
    if not across:
        return _frame(z, nuclei.outermost(z))
    if max(each.order for each in elements) == 2:
        return _frame(z, max((each.axis for each in across), key=lambda x: _in_plane(nuclei, x)))
    if any(each.proper or each.order == 4 for each in across):
        axes = [each for each in across if each.proper or each.order == 4]
        return _frame(z, max(axes, key=lambda x: (x.order, _on_axis(nuclei, x.axis))).axis)
    normal = max((each.axis for each in across), key=lambda y: _in_plane(nuclei, y))
    return _frame(z, np.cross(normal, z))


def _main_axis(nuclei: Nuclei, elements: list[_Element]) -> Array:
    if not elements:
        return nuclei.main_direction() if len(nuclei.kinds) > 1 else np.eye(3)[2]
    if sum(each.order == 3 and each.proper for each in elements) >= 8:  # cubic or icosahedral
        elements = [each for each in elements if each.order in (2, 4)]

    def rank(element: _Element) -> tuple[object, ...]:
        is_normal = _in_plane(nuclei, element.axis)[0] == len(nuclei.kinds)
        return element.order, element.proper, not is_normal, _on_axis(nuclei, element.axis)

    return max(elements, key=rank).axis


def _closeness(nuclei: Nuclei, distances: Array) -> tuple[int, float]:
    """The number of atoms at no distance and, to break ties, how near the others are."""
    return int((distances < TOLERANCE).sum()), round(float(nuclei.weights @ np.exp(-distances)), 6)


def _on_axis(nuclei: Nuclei, axis: Array) -> tuple[int, float]:
    return _closeness(nuclei, nuclei.distances_from(axis))


def _in_plane(nuclei: Nuclei, normal: Array) -> tuple[int, float]:
    return _closeness(nuclei, abs(nuclei.positions @ normal))
