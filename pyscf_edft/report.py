"""One report for every kind of system, written as a table, JSON or CSV."""

from __future__ import annotations

import csv
import io
import json
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from pyscf_edft.units import HARTREE, MILLIHARTREE, unit_named

if TYPE_CHECKING:
    from pyscf_edft.dec import DEC

WIDTH = 100
_PAPER_ORDER = ("ks", "eexx", "eexx+ec", "eexx+vc", "pt2", "pt2-nosingles")


@dataclass
class State:
    """One multiplet. Energies are in Hartree; None where a method has no such state."""

    label: str
    multiplicity: int
    degeneracy: int
    energies: dict[str, float | None]
    reference: float | None = None  # exact or experimental
    oscillator_strength: float | None = None
    composition: dict[str, float] | None = None


@dataclass
class Report:
    system: str
    states: list[State]
    column: str  # the method's own result
    reference_name: str = "reference"  # the heading over the reference values
    notes: list[str] = field(default_factory=list)  # sentences under the table
    warnings: list[str] = field(default_factory=list)
    extra: dict[str, Any] = field(default_factory=dict)  # further keys of the JSON

    @classmethod
    def of(cls, dec: DEC) -> Report:
        names = sorted(dec.energies, key=lambda name: (*_PAPER_ORDER, name).index(name))
        absent = [None] * len(dec.e)
        strengths = absent if dec.line_strengths is None else dec.oscillator_strength().tolist()
        compositions = dec.details.get("composition", absent)
        states = [
            State(
                label,
                int(dec.multiplicity[n]),
                int(dec.degeneracy[n]),
                {name: float(dec.energies[name][n]) for name in names},
                oscillator_strength=strengths[n],
                composition=compositions[n],
            )
            for n, label in enumerate(dec.labels)
        ]
        extra = {key: value for key, value in dec.details.items() if key != "composition"}
        return cls(dec.reference.name, states, dec.column, warnings=list(dec.warnings), extra=extra)

    @property
    def columns(self) -> list[str]:
        return list(self.states[0].energies)

    def add_columns(self, columns: Mapping[str, Sequence[float | None]]) -> None:
        for name, values in columns.items():
            for state, value in zip(self.states, values, strict=True):
                state.energies[name] = None if value is None else float(value)

    def compare_with(self, name: str, values: Sequence[float | None]) -> None:
        """Set the exact or experimental energies, in the order of the states."""
        self.reference_name = name
        for state, value in zip(self.states, values, strict=True):
            state.reference = None if value is None else float(value)

    def table(self, unit: str = "eV") -> str:
        chosen = unit_named(unit)
        columns = {
            name: [chosen.format(state.energies[name]) for state in self.states]
            for name in self.columns
        }
        known = [state for state in self.states if state.reference is not None]
        if known:
            references = [chosen.format(state.reference) for state in self.states]
            columns = {self.reference_name: references} | columns
        elif self.states[0].oscillator_strength is not None:
            columns["f"] = [f"{abs(state.oscillator_strength or 0):.4f}" for state in self.states]
        labels = [state.label for state in self.states]
        parts = [f"{self.system}: excitation energies in {chosen.name}", _aligned(labels, columns)]
        if known:
            small = MILLIHARTREE if chosen is HARTREE else chosen
            parts += [
                f"Less {self.reference_name}, in {small.name}",
                self._errors(known, small.format),
            ]
        if self.states[0].composition is not None:
            parts += ["Composition", self._compositions()]
        if self.notes:
            parts.append("\n".join(textwrap.fill(note, WIDTH) for note in self.notes))
        return "\n\n".join(parts)

    def json(self) -> str:
        states = [
            {key: value for key, value in vars(state).items() if key != "composition" or value}
            for state in self.states
        ]
        content = {"system": self.system, "states": states, "column": self.column, **self.extra}
        return json.dumps(content | {"notes": self.notes, "warnings": self.warnings}, indent=2)

    def csv(self, unit: str = "Ha") -> str:
        chosen, text = unit_named(unit), io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        heading = ["system", "label", "multiplicity", "degeneracy", "unit", "reference"]
        writer.writerow([*heading, *self.columns, "oscillator_strength"])
        for state in self.states:
            energies = (state.reference, *state.energies.values())
            writer.writerow(
                [_as_text(self.system), _as_text(state.label), state.multiplicity, state.degeneracy]
                + [chosen.name, *(None if e is None else e * chosen.per_hartree for e in energies)]
                + [state.oscillator_strength]
            )
        return text.getvalue().rstrip("\n")

    def _errors(self, known: list[State], show: Callable[[float | None], str]) -> str:
        columns = {}
        for name in self.columns:
            pairs = [(state.energies[name], state.reference) for state in known]
            errors = [None if e is None or exact is None else e - exact for e, exact in pairs]
            sizes = [abs(error) for error in errors if error is not None]
            columns[name] = [*map(show, errors), show(sum(sizes) / len(sizes) if sizes else None)]
        return _aligned([*(state.label for state in known), "mean abs."], columns)

    def _compositions(self) -> str:
        width, lines = max(len(state.label) for state in self.states) + 2, []
        for state in self.states:
            weights = (state.composition or {}).items()
            shares = [f"{weight:.0%} {label}" for label, weight in weights if weight >= 0.005]
            lines.append(state.label.ljust(width) + shares[0])
            for share in shares[1:]:
                if len(lines[-1]) + len(share) + 3 <= WIDTH:
                    lines[-1] += f", {share}"
                else:
                    lines[-1] += ","
                    lines.append(" " * width + share)
        return "\n".join(lines)


def _aligned(labels: list[str], columns: dict[str, list[str]]) -> str:
    """Columns side by side; those that do not fit the width go on in a table below."""
    label_width = max(map(len, ["state", *labels]))
    start = [label.ljust(label_width) for label in ("state", *labels)]
    tables = [start]
    for name, cells in columns.items():
        width = max(map(len, [name, *cells])) + 2
        if len(tables[-1][0]) + width > WIDTH and tables[-1] is not start:
            tables.append(start)
        rows = zip(tables[-1], (name, *cells), strict=True)
        tables[-1] = [line + cell.rjust(width) for line, cell in rows]
    return "\n\n".join("\n".join(table) for table in tables)


def _as_text(cell: str) -> str:
    """Guard what a spreadsheet would take for a formula or a number with an apostrophe."""
    start = cell.lstrip()[:1]
    is_number = start.isdigit() and not cell.strip(" 0123456789.,:/eE+-%")
    return f"'{cell}" if start in ("=", "+", "-", "@") or is_number else cell
