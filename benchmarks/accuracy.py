"""Errors of the paper's columns and of the extensions, for atoms, ions and 1D models.

    python benchmarks/accuracy.py [SYSTEM ...] [--thresholds 0.1 0.05] [--terms N]

Prints, as CSV, a table of the mean and the largest absolute error in mH. Atoms are compared with
the NIST terms and models with their exact states. All options but those of `--best` are defaults.
The time is that of `--best`. With `--thresholds`, a system has a row for each of them.
"""

import argparse
import csv
import sys
import time

import numpy as np

import atoms
import model1d
from atoms import nist
from atoms.radial.species import Species
from model1d.model.presets import BEYOND_THE_PAPER, PRESETS
from pyscf_edft import DEC, QDDEC
from pyscf_edft.core.arrays import Array
from pyscf_edft.core.reference import Reference
from pyscf_edft.engine.quasi_degenerate.model_space import THRESHOLD
from pyscf_edft.qddec import BEST

# Two nuclei on a line, with soft Coulomb forces: their charges, and their distance in bohr.
WELLS = {
    "1D He": (1, 1, 0),
    "1D Li+": (1.5, 1.5, 0),
    "1D H2, 1.6 bohr": (1, 1, 1.6),
    "1D H2, 4 bohr": (1, 1, 4),
    "1D H2, 6 bohr": (1, 1, 6),
    "1D HeH+, 3 bohr": (2, 1, 3),
}
SYSTEMS = (*nist.TERMS, "hooke", "flat-box", *WELLS, *BEYOND_THE_PAPER)
COLUMNS = ("qd-anchored", "qd-pt2", "pt2-oep", "pt2", "eexx")


def problem(name: str) -> tuple[Reference, list[str]]:
    if name in PRESETS:
        return model1d.exact_ks(PRESETS[name].build()), list(PRESETS[name].states)
    if name in BEYOND_THE_PAPER:
        ks = model1d.exact_ks(BEYOND_THE_PAPER[name]())
        return ks, DEC(ks, verbose=0).run(nstates=4, singlet=None).labels
    if name in WELLS:
        left, right, distance = WELLS[name]
        x = np.linspace(-20, 20, 401)
        wells = left / np.hypot(x + distance / 2, 1) + right / np.hypot(x - distance / 2, 1)
        ks = model1d.exact_ks(model1d.System(x, -wells))
        return ks, DEC(ks, verbose=0).run(nstates=6, singlet=None).labels
    return atoms.exact_ks(name), list(nist.TERMS[name])


def exact_energies(name: str, dec: QDDEC) -> Array:
    if name not in nist.TERMS:
        return np.array([each.e if each else np.nan for each in model1d.exact_partners(dec)])
    return np.array([nist.TERMS[name][label] for label in dec.labels])


def row(name: str, reference: Reference, labels: list[str], threshold: float) -> list[str]:
    options = {"states": labels, "threshold": threshold, "verbose": 0}
    # The PT2 potential needs full or half-full shells.
    has_oep = name not in nist.TERMS or Species.named(name).is_spherical
    dec = QDDEC(reference, vc="oep" if has_oep else "exact", anchor=True).run(**options)
    start = time.perf_counter()
    best = QDDEC(reference, **BEST, relativity=name in nist.TERMS).run(**options)
    seconds, exact = time.perf_counter() - start, exact_energies(name, dec)
    columns = [best.e, *map(dec.energies.get, COLUMNS)]
    errors = [None if each is None else 1e3 * abs(each - exact) for each in columns]
    cells = ["" if e is None else f"{e.mean():.2f} ({e.max():.1f})" for e in errors]
    limit = "" if dec.converged and best.converged else ", at a limit"
    return [f"{name} ({len(exact)}{limit})", *cells, f"{seconds:.0f} s"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("systems", nargs="*", default=SYSTEMS)
    parser.add_argument("--thresholds", nargs="+", type=float, help="in place of the default")
    parser.add_argument("--terms", type=int, help="only so many of each system's first states")
    args = parser.parse_args()
    table = csv.writer(sys.stdout, lineterminator="\n")
    table.writerow(["system (states)", "--best", *COLUMNS, "time"])
    for name in args.systems:
        reference, labels = problem(name)
        for threshold in args.thresholds or [THRESHOLD]:
            cells = row(name, reference, labels[: args.terms], threshold)
            cells[0] += f", threshold {threshold}" if args.thresholds else ""
            table.writerow(cells)
            sys.stdout.flush()


if __name__ == "__main__":
    main()
