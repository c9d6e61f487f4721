"""Spatial symmetry groups, and how each splits a space of determinants into irreps."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.sparse import csr_array

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.errors import unknown
from pyscf_edft.core.linear_algebra import eigh_by_blocks
from pyscf_edft.core.text import plain

L_LETTERS = "SPDFGHIKLMNOQRTUVWXYZ"


@dataclass(frozen=True)
class Irrep:
    name: str
    dimension: int


@dataclass(frozen=True, eq=False)
class Splitting:
    """A space as a sum over irreps."""

    projectors: dict[Irrep, Array]
    probe: Array  # its lowest eigenvector in a multiplet is the same partner in every multiplet


class ManyElectronBasis(Protocol):
    """Determinants, as a group sees them: by what an operator on the orbitals does to them."""

    def one_body(self, matrix: Array) -> Array: ...

    def transformed(self, rotations: Array) -> Array: ...


class Group(Protocol):
    @property
    def name(self) -> str: ...

    def split(self, determinants: ManyElectronBasis, operators: Array) -> Splitting:
        """Split the span of `determinants`, given the group's operators on their orbitals."""

    def named(self, text: str) -> set[str]:
        """The names of the irreps that `text` stands for."""


@dataclass(frozen=True, eq=False)
class FiniteGroup:
    """A group whose operators are all its elements, the identity first.

    Characters are real: two complex-conjugate irreps count as one of twice the dimension.
    """

    name: str
    characters: Mapping[str, Array]

    def split(self, determinants: ManyElectronBasis, operators: Array) -> Splitting:
        elements = determinants.transformed(operators)
        projectors = {}
        traces = elements.trace(axis1=1, axis2=2)
        for name, characters in self.characters.items():
            weights = characters * characters[0] / (characters @ characters)
            if weights @ traces > 0.5:
                projectors[Irrep(name, round(characters[0]))] = np.tensordot(weights, elements, 1)
        # Weights without a pattern, so that the probe lifts every degeneracy that it can.
        probe = np.tensordot(np.sin(np.arange(len(elements)) ** 2.0), elements, 1)
        return Splitting(projectors, probe + probe.T)

    def named(self, text: str) -> set[str]:
        matches = {name for name in self.characters if plain(name) == plain(text)}
        if not matches:
            raise unknown(f"irrep of {self.name}", text, self.characters)
        return matches


class RotationGroup:
    """O(3). Its operators are the three components of r x nabla, then the inversion.

    An irrep is named by L and its parity, even or odd: "Se", "Po", "Pe".
    """

    name = "O(3)"

    def split(self, determinants: ManyElectronBasis, operators: Array) -> Splitting:
        x, y, z = (csr_array(determinants.one_body(generator)) for generator in operators[:3])
        parity = "e" if determinants.transformed(operators[3:])[0, 0, 0] > 0 else "o"
        squares, vectors = eigh_by_blocks(-(x @ x + y @ y + z @ z).toarray())
        momenta = np.rint(np.sqrt(squares + 0.25) - 0.5).astype(int)
        projectors = {}
        for l in np.unique(momenta).tolist():
            basis = vectors[:, momenta == l]
            projectors[Irrep(L_LETTERS[l] + parity, 2 * l + 1)] = basis @ basis.T
        return Splitting(projectors, -(z @ z).toarray())

    def named(self, text: str) -> set[str]:
        names = [letter + parity for letter in L_LETTERS for parity in "eo"]
        matches = {name for name in names if plain(text) in (plain(name), plain(name[0]))}
        if not matches:
            raise unknown("atomic symmetry", text, names)
        return matches


NO_SYMMETRY = FiniteGroup("C1", {"A": np.ones(1)})
PARITY = FiniteGroup("Ci", {"even": np.array([1.0, 1.0]), "odd": np.array([1.0, -1.0])})
