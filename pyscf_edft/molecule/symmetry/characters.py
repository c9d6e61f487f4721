"""The real characters of a point group, computed from its operations, with Mulliken's names."""

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.groups import FiniteGroup
from pyscf_edft.molecule.symmetry.geometry import LINEAR_ORDER, product_table

LAMBDA_NAMES = ("Sigma", "Pi", "Delta", "Phi", "Gamma", "Eta", "Iota", "Kappa", "Lambda")

# The operations of D2h, by PySCF's names.
DIAGONAL_OPERATIONS = {
    "E": (1, 1, 1), "C2x": (1, -1, -1), "C2y": (-1, 1, -1), "C2z": (-1, -1, 1),
    "i": (-1, -1, -1), "sx": (-1, 1, 1), "sy": (1, -1, 1), "sz": (1, 1, -1),
}  # fmt: skip


def point_group(operations: Array) -> FiniteGroup:
    """The group of these operations, which are given in the standard frame."""
    names = _Names(operations)
    characters = {names.irrep(row): row for row in _real_characters(operations)}
    return FiniteGroup(names.group(), dict(sorted(characters.items())))


def index_of(operations: Array, wanted: Array) -> int | None:
    """Where an operation is in the list, if it is there."""
    misses = abs(operations - wanted).max(axis=(1, 2))
    return int(misses.argmin()) if misses.min() < 1e-2 else None


def diagonal_operations(operations: Array) -> list[int]:
    """Where those of D2h's operations are in the list that it has. The identity is first."""
    found = (index_of(operations, np.diag(signs)) for signs in DIAGONAL_OPERATIONS.values())
    return [index for index in found if index is not None]


def _real_characters(operations: Array) -> list[Array]:
    """A generic class function is a number on each irrep in the regular representation."""
    table = product_table(operations)[0]
    inverse = table.argmin(axis=1)
    classes = table[table, inverse[:, None]].min(axis=0)  # the first conjugate of each
    function = np.sin(1.0 + np.minimum(classes, classes[inverse]) ** 2)
    values, vectors = np.linalg.eigh(function[table[:, inverse]])
    rows = []
    for space in np.split(vectors, 1 + np.flatnonzero(np.diff(values) > 1e-8), axis=1):
        # An irrep of dimension d spans d² vectors, and a complex-conjugate pair spans two.
        repeats = 1 if space.shape[1] == 2 else np.sqrt(space.shape[1])
        rows.append((space @ space[0] * len(table) / repeats).round(13))
    return rows


def _turn(order: int, z: int = 1) -> Array:
    """C_n about z, or S_n if z is -1."""
    cos, sin = np.cos(2 * np.pi / order), np.sin(2 * np.pi / order)
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, z]])


class _Names:
    """Mulliken's rules, which read a name off the characters of a few operations."""

    def __init__(self, operations: Array) -> None:
        found = {name: index_of(operations, np.diag(d)) for name, d in DIAGONAL_OPERATIONS.items()}
        self.at = {name: index for name, index in found.items() if index is not None}
        self.size = len(operations)
        traces = np.trace(operations, axis1=1, axis2=2)
        proper = np.linalg.det(operations) > 0
        self.polyhedral = np.sum(proper & (abs(traces) < 1e-6)) >= 8
        self.n = int(np.sum(proper & (operations[:, 2, 2] > 1 - 1e-6)))
        self.linear = self.n == LINEAR_ORDER and self.size >= 2 * LINEAR_ORDER
        # S_2n is the main operation only where no inversion or mirror gives the names instead.
        alternating = index_of(operations, _turn(2 * self.n, -1))
        self.alternates = alternating is not None
        if alternating is not None and "i" not in self.at:
            self.main, self.order = alternating, 2 * self.n
        else:
            self.main, self.order = index_of(operations, _turn(self.n)) or 0, self.n
        fivefold = np.flatnonzero(proper & (abs(traces - (1 + np.sqrt(5)) / 2) < 1e-6))
        self.icosahedral = self.polyhedral and len(fivefold) > 0
        if self.icosahedral:
            self.main, self.order = int(fivefold[0]), 5

    def group(self) -> str:
        at, n = self.at, self.n
        if self.linear:
            return "Dooh" if "i" in at else "Coov"
        if self.polyhedral:
            letter = "I" if self.icosahedral else "O" if n == 4 else "T"
            return letter + ("h" if "i" in at else "d" if self.alternates else "")
        if "C2x" in at:
            return f"D{n}" + ("h" if "sz" in at else "d" if self.alternates else "")
        if n == 1:
            return "Ci" if "i" in at else "Cs" if "sz" in at else "C1"
        if self.alternates:
            return f"S{2 * n}"
        return f"C{n}" + ("h" if "sz" in at else "v" if "sy" in at else "")

    def irrep(self, row: Array) -> str:
        parity = self._by_sign(row, "i", "g", "u")
        if self.linear:
            name = LAMBDA_NAMES[self._winding(row)] + (parity and f"_{parity}")
            return name + (self._by_sign(row, "sy", "+", "-") if round(row[0]) == 1 else "")
        stem = self._polyhedral_stem(row) if self.polyhedral else self._axial_stem(row)
        return stem + (parity or self._by_sign(row, "sz", "'", "''"))

    def _by_sign(self, row: Array, operation: str, even: str, odd: str) -> str:
        return "" if operation not in self.at else even if row[self.at[operation]] > 0 else odd

    def _winding(self, row: Array) -> int:
        """The k in χ(main operation) = dimension × cos(2πk / order)."""
        return round(np.arccos(np.clip(row[self.main] / row[0], -1, 1)) * self.order / (2 * np.pi))

    def _axial_stem(self, row: Array) -> str:
        if round(row[0]) == 2:
            return f"E{self._winding(row)}" if self.order > 4 else "E"
        if self.order == 2 and "C2x" in self.at:  # D2 and D2h, whose three axes are alike
            even = [k for k, axis in enumerate("zyx", 1) if row[self.at[f"C2{axis}"]] > 0]
            return "A" if len(even) == 3 else f"B{even[0]}"
        subscript = self._by_sign(row, "C2x", "1", "2") or self._by_sign(row, "sy", "1", "2")
        return ("A" if row[self.main] > 0 else "B") + subscript

    def _polyhedral_stem(self, row: Array) -> str:
        letter = " AETGH"[round(row[0])]
        numbered = {2: "", 4: "AT", 5: "T"}[self.order]
        return letter + (("1" if row[self.main] > 0 else "2") if letter in numbered else "")
