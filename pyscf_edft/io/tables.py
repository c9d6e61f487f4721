"""Text files, and tables of numbers in them, as people and spreadsheets save them."""

import codecs
import csv
import math
import re
from dataclasses import dataclass
from pathlib import Path
from statistics import mode

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.errors import InputError
from pyscf_edft.io.storage import PathLike

MAX_BYTES = 50_000_000

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Full-width forms and typeset minus signs. Not NFKC, which would read 10² as 102.
_PLAIN = {0xFEE0 + code: code for code in range(0x21, 0x7F)} | str.maketrans("−–", "--")
_SETTING = re.compile(
    r"(?!(nan?|inf|null|none|missing|value|ref|num|name)$)[^\W\d]+[:=]?", re.I
)  # as in "points: 101"
_COMMENT = re.compile(r"([#!]|//|^\s*[%@&]|\s%\s*[^\W\d]).*")
_CELL_ERROR = re.compile(r"#([A-Z/0]+(?=[!?])|N/A)[!?]?")  # #DIV/0! is no comment
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[edq]([+-]?\d+))?", re.A)
# Fortran drops the letter from an exponent of three digits: 1.0-100.
_BARE_EXPONENT = re.compile(r"(\.\d*)([+-]\d{3})$")
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity|∞)", re.I)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,. '’])\d{3}(\1\d{3})*(?!\1)[.,]\d+")


def read_text(path: PathLike) -> str:
    """The text of a file in UTF-8, -16, -32 or a legacy code page, with "\\n" ending each line."""
    try:
        with Path(path).open("rb") as stream:
            data = stream.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"there is no file {path}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_BYTES // 10**6} MB; keep fewer rows")
    text = _decode(data).rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not a text file; save it as plain text or CSV")
    return re.sub("\r*\n|\r", "\n", re.sub("[\ufeff\u200b]", "", text))


def _decode(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    # Without a mark, UTF-16 shows in the zero byte that goes with each ASCII character.
    for zeros, encoding in ((data[1::2], "utf-16-le"), (data[::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros):
            return data.decode(encoding, errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Numbers are the same in every code page, so a wrong guess only garbles a title.
        return data.decode("cp1252", errors="replace")


def parse_number(token: str) -> float:
    """A finite number, perhaps with a decimal comma, a Fortran exponent or a typeset minus."""
    value = _value(token)
    if value is None:
        raise InputError(f"{token!r} is not a number")
    if not math.isfinite(value):
        raise InputError(f"{token!r} is not a finite number")
    return value


def _value(token: str) -> float | None:
    text = token.strip().translate(_PLAIN).lower()
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    if _NOT_FINITE.fullmatch(text):
        return math.nan
    match = _NUMBER.fullmatch(_BARE_EXPONENT.sub(r"\1e\2", text.replace(",", ".")))
    return float(f"{match[1]}e{match[2] or 0}") if match else None


@dataclass(frozen=True)
class _Line:
    number: int
    fields: list[str]
    values: list[float | None]

    def is_data(self, min_columns: int) -> bool:
        return len(self.values) >= min_columns and None not in self.values


def read_table(path: PathLike, min_columns: int = 2) -> Array:
    """The table of numbers in a file, as [row, column].

    Spaces, tabs, commas, semicolons or bars part the columns. Titles, headers, comments, empty
    rows and columns of text are skipped. Anything else that is not a finite number is an error
    that names its line.
    """
    lines = _without_text_columns(_lines(read_text(path)), min_columns)
    data = [index for index, line in enumerate(lines) if line.is_data(min_columns)]
    if not data:
        raise InputError(f"{path} has no row of {min_columns} or more numbers")
    first, last = data[0], data[-1]
    width = len(lines[data[len(data) // 2]].fields)
    # A damaged row at either end must not pass for a header or a footer.
    while first > 0 and _resembles_row(lines[first - 1], width):
        first -= 1
    while last + 1 < len(lines) and any(value is not None for value in lines[last + 1].values):
        last += 1
    rows = lines[first : last + 1]
    table = np.array([_row(path, line, width) for line in rows])
    _require_one_decimal_mark(path, rows)
    if first > 0 and width > min_columns and _is_row_index(lines[first - 1], table):
        return table[:, 1:]
    return table


def _lines(text: str) -> list[_Line]:
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        plain = re.sub(r"[^\S\t]", " ", line.translate(_PLAIN))
        fields = _fields(_COMMENT.sub("", _CELL_ERROR.sub(r"\1", plain)))
        while fields and not fields[-1]:
            fields.pop()
        if fields:
            lines.append(_Line(number, fields, [_value(field) for field in fields]))
    return lines


def _without_text_columns(lines: list[_Line], min_columns: int) -> list[_Line]:
    """Leave out the columns, empty ones too, in which no row has a number."""
    rows = [line.values for line in lines if sum(v is not None for v in line.values) >= min_columns]
    width = mode(map(len, reversed(rows))) if rows else 0
    columns = zip(*(row for row in rows if len(row) == width), strict=True)
    text = {n for n, column in enumerate(columns) if set(column) == {None}}
    trimmed = []
    for line in lines:
        if kept := [n for n in range(len(line.fields)) if n not in text]:
            fields, values = [line.fields[n] for n in kept], [line.values[n] for n in kept]
            trimmed.append(_Line(line.number, fields, values))
    return trimmed


def _fields(line: str) -> list[str]:
    line = line.strip()
    if ";" in line or "|" in line:
        fields = re.split("[;|]", line)
    elif re.search(r'"\s*,|,\s*"', line) and len(line) < csv.field_size_limit():
        fields = next(csv.reader([line], skipinitialspace=True))
    elif "\t" in line and not re.search(r",\s|\s,", line):
        fields = line.split()
    elif "." in line or " " not in line:
        fields = re.split(r"\s*,\s*|\s+", line)
    else:  # a comma between digits is a decimal comma
        fields = re.split(r"\s*,(?![0-9])\s*|\s+,?", line)
    return [field.strip().strip("\"'").strip() for field in fields]


def _resembles_row(line: _Line, width: int) -> bool:
    if len(line.fields) == 1:  # a whole number alone is a count of the rows
        return line.values[0] is not None and not line.fields[0].isdigit()
    numbers = sum(value is not None for value in line.values)
    if len(line.fields) != width:
        return numbers == width == len(line.fields) - 1  # a row with a stray word
    return numbers > 0 and not _SETTING.fullmatch(line.fields[0])


def _row(path: PathLike, line: _Line, width: int) -> list[float]:
    where = f"{path}, line {line.number}"
    for field, value in zip(line.fields, line.values, strict=True):
        if value is None or not math.isfinite(value):
            fault = f"{field[:40]!r} is not a finite number" if field else "a value is missing"
            raise InputError(f"{where}: {fault}; correct it, or put # before the line")
    if len(line.fields) != width:
        raise InputError(
            f"{where}: {len(line.fields)} values where other rows have {width}; "
            "correct it, or put # before the line"
        )
    return [value for value in line.values if value is not None]


def _require_one_decimal_mark(path: PathLike, rows: list[_Line]) -> None:
    """With both marks in use, 1,234 could be either of two numbers."""
    examples = {}
    for line in rows:
        for field in line.fields:
            if marks := re.findall("[.,]", field):
                examples[marks[-1]] = f"{field!r} on line {line.number}"
    if len(examples) > 1:
        raise InputError(
            f"{path} has {examples['.']} and {examples[',']}; "
            "use one decimal mark and no thousands separator"
        )


def _is_row_index(header: _Line, table: Array) -> bool:
    """Whether the first column is the unnamed row counter that pandas and R write."""
    unnamed = len(header.fields) == table.shape[1] and not header.fields[0]
    return unnamed and table[0, 0] in (0, 1) and bool(np.all(np.diff(table[:, 0]) == 1))
