"""Draw docs/cost.png from the manual's tables of eks_speed.py and quest_eks.py.

python benchmarks/cost_picture.py
"""

from pathlib import Path

from matplotlib.figure import Figure

DOCS = Path(__file__).parent.parent / "docs"
# For each method, how its row of times starts, and the heading of its errors.
METHODS = {
    "EKSPT2": ("`EKSPT2`", "`eks-pt2`"),
    "ADC(2)": ("PySCF's EE-ADC(2)", "ADC(2)"),
}


def row(page, start):
    """The cells of the first row of a table that starts with this text."""
    lines = (DOCS / page).read_text(encoding="utf-8").splitlines()
    line = next(line for line in lines if line.startswith(f"| {start}"))
    return [cell.strip(" *") for cell in line.strip("|").split("|")]


def main():
    errors = dict(zip(row("accuracy.md", "states"), row("accuracy.md", "all ("), strict=True))
    figure = Figure(figsize=(5.2, 2.8), layout="constrained")
    axes = figure.subplots()
    for name, (start, heading) in METHODS.items():
        seconds, error = row("performance.md", start)[1], errors[heading]
        point = float(seconds.split()[0]), float(error.split()[0])
        axes.plot(*point, "o", markersize=9, color="C0" if name == "EKSPT2" else "gray")
        axes.annotate(name, point, xytext=(0, -18), textcoords="offset points", ha="center")
    axes.set(xlabel="time for five singlets of furan / s", ylabel="mean error on QUEST / eV")
    axes.update_datalim([(0, 0)])
    axes.margins(0.12)
    axes.set(xlim=(0, None), ylim=(0, None))
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(DOCS / "cost.png", dpi=110)


if __name__ == "__main__":
    main()
