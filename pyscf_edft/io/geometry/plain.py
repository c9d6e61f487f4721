"""The frames of an xyz file: one, with or without its heading, or a trajectory."""

import re
from itertools import pairwise

from pyscf_edft.io.geometry.frame import Frame
from pyscf_edft.io.geometry.lines import Line, is_element, is_number, z_matrix_error

_BOHR = re.compile(r"\s*units?[\s=:]+(bohrs?|a\.?u\.?)\s*", re.I)  # as Psi4 has it
_PROPERTIES = re.compile(r"\bproperties\s*=\s*[\"']?\w+:", re.I)


def frames(lines: list[Line]) -> list[Frame]:
    rows = [line for line in lines if line.is_filled]
    start = 0
    while start < len(rows) and not rows[start].is_count and not rows[start].looks_like_atom:
        start += 1
    _refuse_z_matrix(rows[: start + 4])
    if start == len(rows) or not rows[start].is_count:
        heading = lines[rows[start].number - 2] if rows[start:] and rows[start].number > 1 else None
        in_bohr = any(_BOHR.fullmatch(row.text) for row in rows)
        atoms = [row for row in rows[start:] if not _BOHR.fullmatch(row.text)]
        return [Frame(atoms, heading=heading, in_bohr=in_bohr)]
    found = []
    while start < len(rows):
        frame, start = _counted(lines, rows, start)
        found.append(frame)
    return found


def _refuse_z_matrix(rows: list[Line]) -> None:
    for first, second in pairwise(rows):
        if len(first.fields) == 1 and len(second.fields) == 3 and not first.is_count:
            (origin,), (atom, bonded_to, _) = first.fields, second.fields
            if is_element(atom) and bonded_to in ("1", origin) and is_element(origin):
                raise z_matrix_error(first)


def _counted(lines: list[Line], rows: list[Line], at: int) -> tuple[Frame, int]:
    """The frame whose count is `rows[at]`, and where the next one starts."""
    count, start = int(float(rows[at].fields[0])), at + 1
    title = lines[min(rows[at].number, len(lines) - 1)]
    declared = bool(_PROPERTIES.search(title.text))
    if start < len(rows) and rows[start] is title:
        # The line after the count is the title, unless an atom is needed from it.
        spare = start + count < len(rows) and _is_further_atom(rows[start + count])
        start += declared or spare or not title.is_atom
    while not declared and start < len(rows) and not rows[start].looks_like_atom:
        if rows[start].is_count:
            break
        start += 1
    end = start
    while end < len(rows) and not (len(rows[end].text.split()) < 4 and rows[end].is_count):
        end += 1
    atoms = rows[start:end]
    if not any(map(_is_further_atom, atoms[count:])) and not (
        declared and atoms[count:] and len(atoms[count].fields) == len(atoms[0].fields)
    ):
        atoms = atoms[:count]
    heading = title if declared or not atoms else lines[atoms[0].number - 2]
    frame = Frame(
        atoms,
        heading=heading,
        count=count,
        charge=_stated(title, "(?:total_)?charge"),
        multiplicity=_stated(title, "(?:spin_)?mult(?:iplicity)?"),
    )
    return frame, end


def _is_further_atom(row: Line) -> bool:
    """The frequencies that end a QM9 file are not."""
    first = row.fields[0]
    return row.looks_like_atom and not (is_number(first) and not first.isdigit())


def _stated(title: Line, key: str) -> int | None:
    found = re.search(
        rf"(?<![^\s,;]){key}\s*=\s*([-+]?\d{{1,3}})(\.0*)?(?![^\s,;])", title.text, re.I
    )
    return int(found[1]) if found else None
