"""Text files, and tables of numbers in them, as people and spreadsheets save them."""

import codecs
import csv
import math
import re
from itertools import islice
from pathlib import Path
from statistics import mode

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.errors import InputError
from pyscf_edft.io.blocks import Line, table_span
from pyscf_edft.io.storage import PathLike

MAX_BYTES = 50_000_000
_OTHER_LINES = 1000  # of titles and parameters, allowed for when rows are counted unread

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Full-width forms and typeset minus signs. Not NFKC, which would read 10² as 102.
_PLAIN = {0xFEE0 + code: code for code in range(0x21, 0x7F)} | str.maketrans("−–", "--")
_COMMENT = re.compile(r"([#!]|//|^\s*[%@&]|\s%\s*[^\W\d]).*")
_HAS_NUMBER = re.compile(r"^[^\n\d#!%@&/]*\d", re.M)
_CELL_ERROR = re.compile(r"#([A-Z/0]+(?=[!?])|N/A)[!?]?")  # #DIV/0! is no comment
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:(?:[edq]|\*\^|\*10\^)([+-]?\d+))?", re.A)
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
    text = text.replace("\ufeff", "").replace("\u200b", "")
    return re.sub("\r\r*\n?", lambda ends: "\n" if "\n" in ends[0] else "\n" * len(ends[0]), text)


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
    """A finite number, perhaps with a decimal comma, a D or *^ exponent or a typeset minus."""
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


def read_table(path: PathLike, min_columns: int = 2, max_rows: int | None = None) -> Array:
    """The table of numbers in a file, as [row, column].

    Spaces, tabs, commas, semicolons or bars part the columns. Titles, headers, comments, empty
    rows, columns of text and blocks of parameters are skipped. Anything else that is not a finite
    number is an error that names its line. A file far past `max_rows` is refused unparsed.
    """
    text = read_text(path)
    if max_rows and any(islice(_HAS_NUMBER.finditer(text), max_rows + _OTHER_LINES, None)):
        raise _too_long(path, max_rows)
    lines = _without_text_columns(_lines(text), min_columns)
    if not any(line.is_data(min_columns) for line in lines):
        raise InputError(f"{path} has no row of {min_columns} or more numbers")
    try:
        span, width = table_span(lines, min_columns)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    rows = lines[span.start : span.stop]
    table = np.array([_row(path, line, width) for line in rows])
    if max_rows and len(table) > max_rows:
        raise _too_long(path, max_rows)
    _require_one_decimal_mark(path, rows)
    if span.start > 0 and width > min_columns and _is_row_index(lines[span.start - 1], table):
        return table[:, 1:]
    return table


def _too_long(path: PathLike, max_rows: int) -> InputError:
    return InputError(f"{path} has too many rows: the limit is {max_rows}; use a coarser grid")


def _lines(text: str) -> list[Line]:
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        plain = re.sub(r"[^\S\t]", " ", line.translate(_PLAIN))
        fields = _fields(_COMMENT.sub("", _CELL_ERROR.sub(r"\1", plain)))
        while fields and not fields[-1]:
            fields.pop()
        if fields:
            lines.append(Line(number, fields, [_value(field) for field in fields]))
    return lines


def _without_text_columns(lines: list[Line], min_columns: int) -> list[Line]:
    """Leave out the columns, empty ones too, in which no row has a number."""
    rows = [line.values for line in lines if sum(v is not None for v in line.values) >= min_columns]
    width = mode(map(len, reversed(rows))) if rows else 0
    columns = zip(*(row for row in rows if len(row) == width), strict=True)
    text = {n for n, column in enumerate(columns) if set(column) == {None}}
    trimmed = []
    for line in lines:
        if kept := [n for n in range(len(line.fields)) if n not in text]:
            fields, values = [line.fields[n] for n in kept], [line.values[n] for n in kept]
            trimmed.append(Line(line.number, fields, values))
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


def _row(path: PathLike, line: Line, width: int) -> list[float]:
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


def _require_one_decimal_mark(path: PathLike, rows: list[Line]) -> None:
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


def _is_row_index(header: Line, table: Array) -> bool:
    """Whether the first column is the unnamed row counter that pandas and R write."""
    unnamed = len(header.fields) == table.shape[1] and not header.fields[0]
    return unnamed and table[0, 0] in (0, 1) and bool(np.all(np.diff(table[:, 0]) == 1))
