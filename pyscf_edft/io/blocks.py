"""Where a table starts and ends among blocks of parameters.

A table is a long run of rows with a column that only rises or only falls: its grid. A line nearby
is a parameter only if it could not be one of those rows, so that a damaged row is still reported.
"""

import re
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from pyscf_edft.core.errors import InputError

_LEAST_ROWS = 8  # fewer show no pattern
_EDGE = 10  # so many lines at either end of a run may be parameters of the same width
_SECOND_TABLE = 20  # rows
# Columns that have run together, and numbers that a program could not print.
_GARBLED = re.compile(r"[+-]?(\d*\.\d+([edq][+-]?\d+)?-\d*\.\d\S*|nan|inf(inity)?)", re.I)
_SETTING = re.compile(
    r"(?!(nan?|inf|null|none|missing|value|ref|num|name)$)[^\W\d]+[:=]?", re.I
)  # as in "points: 101"


@dataclass(frozen=True)
class Line:
    number: int
    fields: list[str]
    values: list[float | None]

    def is_data(self, min_columns: int) -> bool:
        return len(self.values) >= min_columns and None not in self.values


def table_span(lines: list[Line], min_columns: int) -> tuple[range, int]:
    """The lines that should be rows, damaged ones included, and the width that they should have."""
    runs = _runs(lines, min_columns)
    run = max(runs, key=len)
    margin = min(_EDGE, len(run) // 4)
    core = run[margin : len(run) - margin]
    grid = _grid_column(lines, core) if len(run) >= _LEAST_ROWS else None
    if grid is None:
        return _all_numbers(lines, [index for each in runs for index in each])
    width = len(lines[run[0]].fields)
    pattern = _Pattern(
        lines, grid, [{_style(lines[n].fields[c]) for n in core} for c in range(width)]
    )
    first, last = pattern.edge(core[0], run[0], -1), pattern.edge(core[-1], run[-1], 1)
    rows = [first, last]
    rows += [n for n in range(first) if pattern.claims(n, first, -1)]
    rows += [n for n in range(last + 1, len(lines)) if pattern.claims(n, last, 1)]
    span = range(min(rows), max(rows) + 1)
    if span == range(first, last + 1):
        _refuse_second_table(lines, run, runs)
    return span, width


def _runs(lines: list[Line], min_columns: int) -> list[range]:
    widths = [len(line.fields) * line.is_data(min_columns) for line in lines]
    groups = [
        list(group) for width, group in groupby(range(len(lines)), widths.__getitem__) if width
    ]
    return [range(group[0], group[-1] + 1) for group in groups]


def _grid_column(lines: list[Line], run: range) -> int | None:
    rows = np.array([lines[n].values for n in run], float).clip(-1e300, 1e300)
    steps = np.diff(rows[~np.isnan(rows).any(axis=1)], axis=0)
    # Finite elements repeat the point at which they meet.
    steady = ((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)) & steps.any(axis=0)
    return int(steady.argmax()) if steady.any() else None


def _refuse_second_table(lines: list[Line], run: range, runs: list[range]) -> None:
    for other in runs:
        is_table = len(other) >= _SECOND_TABLE and _grid_column(lines, other) is not None
        if other != run and (is_table or 2 * len(other) > len(run)):
            one, two = sorted(lines[each[0]].number for each in (run, other))
            raise InputError(f"tables start on lines {one} and {two}; keep only the one you want")


def _style(field: str) -> tuple[int, bool]:
    """How a number is printed: its decimals, and whether it has an exponent."""
    decimals = re.search(r"[.,]\d*", field)
    return len(decimals[0]) if decimals else 0, bool(re.search("[edq]", field, re.I))


@dataclass(frozen=True)
class _Pattern:
    """What the rows of a table look like. `outward` is -1 at its top and 1 at its bottom."""

    lines: list[Line]
    grid: int
    styles: list[set[tuple[int, bool]]]

    def edge(self, row: int, limit: int, outward: int) -> int:
        """The outermost row, going no further than `limit`."""
        while row != limit:
            line = self.lines[row + outward]
            alike = any(_style(f) in own for f, own in zip(line.fields, self.styles, strict=True))
            if not alike and abs(self._steps(line.values[self.grid], row, outward)) > 3:
                break
            row += outward
        return row

    def claims(self, index: int, edge: int, outward: int) -> bool:
        """Whether a line beyond the edge may be a row, damaged or cut off from the others."""
        line, away, width = self.lines[index], abs(index - edge), len(self.styles)
        numbers = [(f, v) for f, v in zip(line.fields, line.values, strict=True) if v is not None]
        is_count = len(line.fields) == 1 and line.fields[0].isdigit()
        if away == 1 and len(line.fields) <= width and any(map(_GARBLED.fullmatch, line.fields)):
            return True
        if not numbers or (is_count and outward < 0):
            return False
        field, value = numbers[min(self.grid, len(numbers) - 1)]
        steps = self._steps(value, edge, outward)
        if away > 1:
            alike = _style(field) in self.styles[self.grid]
            return line.is_data(width) and alike and 0 < steps <= away + 2
        if len(line.fields) == width and None in line.values:
            return not _SETTING.fullmatch(line.fields[0]) or _style(field) in self.styles[-1]
        is_titled = line.values[0] is None and len(numbers) != width
        if not is_titled and (0.6 < steps < 3 or (len(line.fields) == 1 and abs(steps) < 3)):
            return True
        return not is_titled and any(
            _style(field) in own and abs(self._steps(value, edge, outward, column)) < 3
            for field, value in numbers
            for column, own in enumerate(self.styles)
        )

    def _steps(self, value: float | None, edge: int, outward: int, column: int = -1) -> float:
        """How far a value lies beyond the edge, in the steps that its column takes there."""
        column = self.grid if column < 0 else column
        outer, inner = (self.lines[n].values[column] or 0.0 for n in (edge, edge - outward))
        return ((value or 0.0) - outer) / ((outer - inner) or 1e-300)


def _all_numbers(lines: list[Line], data: list[int]) -> tuple[range, int]:
    """Without a grid to tell parameters by, every line of numbers has to be a row."""
    first, last = data[0], data[-1]
    width = len(lines[data[len(data) // 2]].fields)
    # A damaged row at either end must not pass for a header or a footer.
    while first > 0 and _resembles_row(lines[first - 1], width):
        first -= 1
    while last + 1 < len(lines) and any(value is not None for value in lines[last + 1].values):
        last += 1
    return range(first, last + 1), width


def _resembles_row(line: Line, width: int) -> bool:
    if len(line.fields) == 1:  # a whole number alone is a count of the rows
        return line.values[0] is not None and not line.fields[0].isdigit()
    numbers = sum(value is not None for value in line.values)
    if len(line.fields) != width:
        return numbers == width == len(line.fields) - 1  # a row with a stray word
    return numbers > 0 and not _SETTING.fullmatch(line.fields[0])
