"""Geometries in xyz files, as people and programs save them. Nothing in a file is evaluated."""

from __future__ import annotations

import re

import numpy as np
from pyscf.data import elements

from pyscf_edft.core.errors import InputError, unknown
from pyscf_edft.io.storage import PathLike
from pyscf_edft.io.tables import parse_number, read_text

MAX_ATOMS = 1000
_CLOSEST = 0.1  # between two nuclei, in the file's unit
_COMMENT = re.compile(r"((?<!\S)(#(?![A-Z/0]+[!?]|N/A)|!|//)|^```).*")  # but not #DIV/0!

Atom = tuple[str, tuple[float, ...]]

_SYMBOLS = {symbol.lower(): symbol for symbol in elements.ELEMENTS[1:]} | {"d": "H", "t": "H"}
_NAMES = {
    name.lower(): symbol
    for name, symbol in zip(elements.ATOMIC_NAMES[1:], elements.ELEMENTS[1:], strict=False)
}


def read_xyz(path: PathLike) -> list[Atom]:
    """Each atom's symbol and position. The count and title lines may be missing."""
    lines = [
        (number, _fields(line)) for number, line in enumerate(read_text(path).split("\n"), start=1)
    ]
    filled = [(number, fields) for number, fields in lines if fields]
    try:
        count, rows = _past_heading(filled)
        atoms = [_atom(number, fields) for number, fields in rows]
        _check(atoms, count)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return atoms


_Rows = list[tuple[int, list[str]]]


def _fields(line: str) -> list[str]:
    """A comma parts fields unless blanks or semicolons already do: then it is a decimal mark."""
    text = _COMMENT.sub("", line).replace('"', " ")
    fields = [field.strip(",") for field in re.split(r"[\s;|]+", text) if field.strip(",")]
    return fields if len(fields) >= 4 else [each for each in re.split(r"[\s;|,]+", text) if each]


def _is_count(fields: list[str]) -> bool:
    return len(fields) == 1 and re.fullmatch(r"\d{1,9}(\.0*)?", fields[0], re.A) is not None


def _looks_like_atom(fields: list[str]) -> bool:
    """Loosely, so that a mistyped atom is reported and not passed over as a title."""
    numbers = sum(bool(re.match(r"[-+−–]?[.,]?\d", field)) for field in fields[1:4])
    enough = 1 if fields[0].lower() in _SYMBOLS else 2
    return _is_atom(fields) or (numbers >= enough and len(fields) >= 3 and len(fields[0]) < 6)


def _is_atom(fields: list[str]) -> bool:
    try:
        _atom(0, fields)
    except InputError:
        return False
    return True


def _past_heading(rows: _Rows) -> tuple[int | None, _Rows]:
    """The number of atoms, if the file gives one, and the rows that should be atoms."""
    count, start = None, 0
    while start < len(rows) and not _looks_like_atom(rows[start][1]):
        number, fields = rows[start]
        start += 1
        if count is None and _is_count(fields):
            count = int(float(fields[0]))
            is_title = start < len(rows) and rows[start][0] == number + 1
            # The line after the count is the title, unless an atom is needed from it.
            start += is_title and (len(rows) - start > count or not _is_atom(rows[start][1]))
    rows = rows[start:]
    if count is not None and len(rows) > count:
        if any(_is_count(fields) for _, fields in rows[count : count + 1]):
            raise InputError("it holds several geometries; save the one you want by itself")
        if not any(_looks_like_atom(fields) for _, fields in rows[count:]):
            rows = rows[:count]
    return count, rows


def _atom(number: int, fields: list[str]) -> Atom:
    try:
        if len(fields) < 4:
            raise InputError(f"expected an element and x, y, z, not {' '.join(fields)[:40]!r}")
        if len(fields) >= 6 and not any("." in field or "," in field for field in fields):
            raise InputError("commas seem to mark both decimals and fields; use decimal points")
        symbol = _element(fields[0])
        # GAMESS puts the nuclear charge before the coordinates.
        has_charge = len(fields) == 5 and parse_number(fields[1]) == elements.charge(symbol)
        return symbol, tuple(parse_number(field) for field in fields[1 + has_charge :][:3])
    except InputError as error:
        raise InputError(f"line {number}: {error}") from None


def _element(text: str) -> str:
    """From a symbol in any case, perhaps numbered as in "C12", a name or an atomic number."""
    if _is_count([text]) and 0 < float(text) < len(elements.ELEMENTS):
        return elements.ELEMENTS[int(float(text))]
    word = re.sub(r"[_(:-]?\d+\)?$", "", text).lower()
    if word not in _SYMBOLS | _NAMES:
        raise unknown("element", text, elements.ELEMENTS[1:])
    return (_SYMBOLS | _NAMES)[word]


def _check(atoms: list[Atom], count: int | None) -> None:
    if not atoms:
        raise InputError("there are no atoms; each needs a line such as 'O 0.0 0.0 0.117'")
    if count not in (None, len(atoms)):
        raise InputError(f"it announces {count} atoms and lists {len(atoms)}; correct the count")
    if len(atoms) > MAX_ATOMS:
        raise InputError(f"{len(atoms)} atoms are past the limit of {MAX_ATOMS}; take a fragment")
    positions = np.array([position for _, position in atoms])
    if abs(positions).max() > 1e5:
        raise InputError("a coordinate is beyond 100000; check the decimal marks")
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    for first, second in np.argwhere(np.triu(distances < _CLOSEST, 1))[:1] + 1:
        raise InputError(f"atoms {first} and {second} are at the same place; remove one")
