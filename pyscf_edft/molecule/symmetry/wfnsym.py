"""What `wfnsym` means: an irrep of the full group, or else one of PySCF's for `mol.groupname`."""

import re
from numbers import Integral
from typing import Any

import numpy as np
from pyscf import gto
from pyscf.symm import param

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.errors import InputError
from pyscf_edft.core.groups import L_LETTERS, RotationGroup
from pyscf_edft.core.text import plain
from pyscf_edft.molecule.symmetry.characters import DIAGONAL_OPERATIONS, LAMBDA_NAMES, index_of
from pyscf_edft.molecule.symmetry.geometry import Nuclei, operations_of
from pyscf_edft.molecule.symmetry.operations import PointSymmetry
from pyscf_edft.molecule.symmetry.orbitals import AdaptedOrbitals


def irreps_named(mol: gto.Mole, orbitals: AdaptedOrbitals, wfnsym: Any) -> set[str]:
    """The names that labels use come first, since PySCF's axes can differ from Mulliken's."""
    try:
        return orbitals.group.named(str(wfnsym))
    except InputError:
        if found := _from_pyscf(mol, orbitals, wfnsym):
            return found
        if isinstance(wfnsym, Integral):
            raise InputError(
                f"wfnsym={wfnsym} is no irrep id of this mol; give the name of an irrep of "
                f"{orbitals.group.name}, as in the labels"
            ) from None
        raise


def require_irrep(mol: gto.Mole, wfnsym: str) -> None:
    """Refuse a name that the geometry's group lacks. It needs no orbitals."""
    if mol.natm == 1:
        RotationGroup().named(wfnsym)
        return
    nuclei = Nuclei.of(mol)
    group = PointSymmetry(nuclei, operations_of(nuclei)).group
    if _linear(plain(wfnsym)) not in group.characters:
        group.named(wfnsym)


def _from_pyscf(mol: gto.Mole, orbitals: AdaptedOrbitals, wfnsym: Any) -> set[str]:
    name = plain(str(wfnsym))
    if isinstance(wfnsym, Integral):
        name = _name_of_id(mol, int(wfnsym))
    if (linear := _linear(name)) in _characters(orbitals, np.eye(3)[None]):
        return {linear}
    if not mol.symmetry or mol.groupname not in param.CHARACTER_TABLE:
        return set()
    rows = {plain(row[0]): np.array(row[1:]) for row in param.CHARACTER_TABLE[mol.groupname]}
    if name not in rows:
        return set()
    diagonals = [np.diag(DIAGONAL_OPERATIONS[each]) for each in param.OPERATOR_TABLE[mol.groupname]]
    operations = mol._symm_axes.T @ np.array(diagonals) @ mol._symm_axes
    characters = _characters(orbitals, operations)
    return {irrep for irrep, row in characters.items() if row @ rows[name] > 0.5}


def _name_of_id(mol: gto.Mole, number: int) -> str:
    from pyscf import symm

    try:
        return plain(symm.irrep_id2name(mol.groupname, number)) if mol.symmetry else ""
    except (KeyError, IndexError, RuntimeError):
        return ""


def _linear(name: str) -> str:
    """PySCF's A1g, A2u, E1gx, ... in the spectroscopist's spelling."""
    match = re.fullmatch(r"(?:a(?P<sign>[12])|e(?P<m>[1-7]))(?P<parity>[gu]?)[xy]?", name)
    if match is None:
        return ""
    parity = match["parity"] and "_" + match["parity"]
    return (
        LAMBDA_NAMES[int(match["m"] or 0)] + parity + {"1": "+", "2": "-", None: ""}[match["sign"]]
    )


def _characters(orbitals: AdaptedOrbitals, operations: Array) -> dict[str, Array]:
    """Each irrep's characters for some operations of order one or two; none if any is lacking."""
    if orbitals.symmetry is not None:
        places = [index_of(orbitals.symmetry.operations, each) for each in operations]
        if None in places:
            return {}
        return {
            name: row[np.array(places)] for name, row in orbitals.symmetry.group.characters.items()
        }
    proper = np.linalg.det(operations) > 0
    turns = abs(np.trace(operations, axis1=1, axis2=2)) < 2
    return {
        letter + parity: np.where(turns, (-1) ** l, 2 * l + 1) * np.where(proper, 1, sign)
        for l, letter in enumerate(L_LETTERS)
        for parity, sign in (("e", 1), ("o", -1))
    }
