"""The paper's two figures: `pt2` against the number of orbitals, less its last value."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pyscf_edft.convergence import Curve


def hooke(figure: Figure, curve: Curve) -> None:
    figure.set_size_inches(7, 4.2)
    axes = figure.subplots()
    _lines(axes, curve, curve.labels)
    axes.set_yscale("symlog", linthresh=0.1)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set(title="Hooke's atom", xlabel="number of orbitals")


def beryllium(figure: Figure, curve: Curve) -> None:
    figure.set_size_inches(7, 6.5)
    panels = figure.subplots(3, sharex=True)
    for axes, letter in zip(panels, "SPD", strict=True):
        _lines(axes, curve, [label for label in curve.labels if label.endswith(letter)])
    panels[0].set_title("Be")
    panels[-1].set_xticks(curve.steps[1:], curve.names[1:])
    panels[-1].set_xlabel("highest orbital")


def _lines(axes: Axes, curve: Curve, labels: list[str]) -> None:
    axes.axhline(0, color="0.8", linewidth=0.8)
    for label, marker in zip(labels, "os^Dv", strict=False):
        energies = curve.energies[:, curve.labels.index(label)]
        axes.plot(curve.steps, 1e3 * (energies - energies[-1]), marker=marker, ms=4, label=label)
    axes.set_ylabel("pt2 less its last value (mH)", size=9)
    axes.legend(frameon=False)
    axes.spines[["top", "right"]].set_visible(False)
