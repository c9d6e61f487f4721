"""Pictures of a report. matplotlib is loaded only when one is drawn."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pyscf_edft.arrays import Array
from pyscf_edft.errors import InputError, unknown
from pyscf_edft.report import Report
from pyscf_edft.storage import PathLike
from pyscf_edft.units import unit_named

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")


def check_destination(path: PathLike) -> None:
    """Refuse, before any long work, a file that could not be written."""
    target = Path(path)
    if target.suffix.lower() not in FORMATS:
        raise unknown("picture format", target.suffix, FORMATS)
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {target.parent}")


def save(path: PathLike, draw: Callable[[Figure], None]) -> None:
    """Let `draw` fill a new figure, and write it."""
    from matplotlib.figure import Figure

    check_destination(path)
    figure = Figure(figsize=(8.5, 5.5), dpi=130, layout="constrained")
    draw(figure)
    figure.savefig(path)


def levels(axes: Axes, report: Report, unit: str = "eV") -> None:
    """Each state as a line through the methods, ending at its exact or measured level."""
    chosen = unit_named(unit)
    shown = ("ks", "eexx", "pt2", "pt2-oep", "qd-pt2", "qd-anchored", "tddft-alda")
    names = [
        name
        for name in report.columns
        if name in shown and any(s.energies[name] for s in report.states)
    ]
    rows = [[state.energies[name] for name in names] for state in report.states]
    if any(state.reference is not None for state in report.states):
        names.append(report.reference_name)
        rows = [[*row, state.reference] for row, state in zip(rows, report.states, strict=True)]
    heights = np.array(rows, dtype=float) * chosen.per_hartree
    x = np.arange(len(names))
    last = np.array([row[np.isfinite(row)][-1] for row in heights])
    text_heights = spread(last, (np.nanmax(heights) - np.nanmin(heights)) / max(30, len(rows)))
    for n, (state, row) in enumerate(zip(report.states, heights, strict=True)):
        colour = f"C{n % 10}"
        ends = np.column_stack([x - 0.25, x + 0.25]).ravel()
        axes.plot(ends, np.repeat(row, 2), color=colour, linewidth=0.6, linestyle=":")
        axes.hlines(row, x - 0.25, x + 0.25, color=colour, linewidth=1.8)
        if np.isfinite(row[-1]):
            axes.plot(x[-1] + [0.25, 0.45], [last[n], text_heights[n]], ":", c=colour, lw=0.6)
        axes.text(x[-1] + 0.47, text_heights[n], state.label, color=colour, va="center", size=8)
    axes.update_datalim([(0, text_heights.min()), (0, text_heights.max())])
    axes.autoscale_view()
    axes.set_xticks(x, names)
    axes.set(xlim=(-0.5, x[-1] + 1.1), ylabel=f"excitation energy ({chosen.name})")
    axes.set_title(report.system, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)


def spread(heights: Array, gap: float) -> Array:
    """Heights for text, near these and in the same order, but at least `gap` apart."""
    order = np.argsort(heights, kind="stable")
    steps = gap * np.arange(len(heights))
    slack = heights[order] - steps
    upward, downward = np.maximum.accumulate(slack), np.minimum.accumulate(slack[::-1])[::-1]
    return ((upward + downward) / 2 + steps)[np.argsort(order)]
