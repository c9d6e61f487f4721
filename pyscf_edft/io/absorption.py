"""A picture of a molecule's absorption spectrum, above a row of all its states."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from pyscf.data import nist

from pyscf_edft.core.units import unit_named
from pyscf_edft.io import plots
from pyscf_edft.io.report import Report
from pyscf_edft.io.rows import Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDTH = 0.3 / nist.HARTREE2EV  # of each line, at half its height
_MOST_LABELS = 40


def _strength(state: Row, reported: str, drawn: str) -> float:
    """An oscillator strength is proportional to the energy, so it follows the column."""
    ratio = (state.energies[drawn] or 0) / (state.energies[reported] or np.inf)
    return abs(ratio * (state.oscillator_strength or 0))


def draw(figure: Figure, report: Report, unit: str, column: str | None = None) -> None:
    """The states at their recommended energies, or at those of `column`, as high as they absorb."""
    chosen, column = unit_named(unit), column or report.recommended
    states = sorted(report.states, key=lambda state: state.energies[column] or 0)
    energies = chosen.per_hartree * np.array([state.energies[column] for state in states])
    strengths = np.array([_strength(state, report.recommended, column) for state in states])
    width = WIDTH * chosen.per_hartree
    x = np.linspace(energies[0] - 3 * width, energies[-1] + 3 * width, 1000)
    curve = 0.5 ** (2 * (x[:, None] - energies) / width) ** 2 @ strengths

    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    top.fill_between(x, curve, color="C0", alpha=0.25, linewidth=0)
    top.vlines(energies, 0, strengths, color="C0")
    top.set(ylabel="oscillator strength", ylim=(0, max(1.05 * curve.max(), 0.01)))
    top.set_title(report.system, parse_math=False)
    top.spines[["top", "right"]].set_visible(False)

    places = plots.spread(energies, np.ptp(x) / (_MOST_LABELS + 10))
    for state, energy, place in zip(states, energies, places, strict=True):
        colour = "C0" if state.multiplicity == 1 else "C1"
        bottom.vlines(energy, 0, 0.1, color=colour)
        if len(states) <= _MOST_LABELS:
            bottom.plot([energy, place], [0.1, 0.2], color=colour, linewidth=0.5)
            bottom.text(place, 0.22, state.label, color=colour, size=7, rotation=90, ha="center")
    bottom.set(xlabel=f"{column} excitation energy ({chosen.name})", ylim=(0, 1), yticks=[])
    bottom.spines[["top", "right", "left"]].set_visible(False)
