"""Pictures of a report. matplotlib is loaded only when one is drawn."""

from __future__ import annotations

from collections.abc import Callable
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.energies import KS, in_order
from pyscf_edft.core.errors import InputError, unknown
from pyscf_edft.core.units import MILLIHARTREE, unit_named
from pyscf_edft.io.report import Report
from pyscf_edft.io.storage import PathLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, FigureBase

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
    figure = Figure(figsize=(8.5, 7), dpi=130, layout="constrained")
    draw(figure)
    figure.savefig(path)


def summary(figure: FigureBase, report: Report, unit: str = "eV") -> None:
    """The levels and, where exact values are known, the errors below them."""
    if not _has_exact(report):
        levels(figure.subplots(), report, unit)
        return
    top, bottom = figure.subplots(2, height_ratios=(3, 2))
    levels(top, report, unit)
    errors(bottom, report)


def _has_exact(report: Report) -> bool:
    return any(state.exact is not None for state in report.states)


def errors(axes: Axes, report: Report) -> None:
    """Each state's errors in mH. The axis is linear up to 1 mH, and logarithmic beyond."""
    known = [state for state in report.states if state.exact is not None]
    x, columns = np.arange(len(known)), report.shown()
    values = np.array([[state.error(name) for state in known] for name in columns], dtype=float)
    values *= MILLIHARTREE.per_hartree
    axes.axhspan(-1, 1, color="0.93")
    axes.bar(x, values[0], 0.5, color="0.35", label=f"{columns[0]} (recommended)")
    for name, row, marker in zip(columns[1:], values[1:], cycle("osD^v"), strict=False):
        if np.isfinite(row).any():
            axes.plot(x, row, marker, markersize=4, label=name)
    reach = max(2.0, 1.5 * np.nanmax(abs(values)))
    axes.set_yscale("symlog", linthresh=1, linscale=0.7)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set(ylim=(-reach, reach), ylabel=f"less {report.exact_name} (mH)")
    axes.set_xticks(x, [state.label for state in known], rotation=45, ha="right", size=8)
    axes.legend(frameon=False, fontsize=8, ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1))
    axes.spines[["top", "right"]].set_visible(False)


def levels(axes: Axes, report: Report, unit: str = "eV") -> None:
    """Each state as a line through the methods, ending at the recommended or the exact level."""
    chosen = unit_named(unit)
    names = [
        name for name in in_order(report.shown()) if any(s.energies[name] for s in report.states)
    ]
    names = [KS] * (KS in report.columns) + [name for name in names if name != report.recommended]
    names.append(report.recommended)
    rows = [[state.energies[name] for name in names] for state in report.states]
    names[-1] += "\n(recommended)"
    if _has_exact(report):
        names.append(report.exact_name)
        rows = [[*row, state.exact] for row, state in zip(rows, report.states, strict=True)]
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
    axes.set_xticks(x, names, size=8)
    axes.ticklabel_format(axis="y", useOffset=False)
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
