"""Errors of the paper's columns and of the extensions, for atoms and 1D models.

    python benchmarks/accuracy.py [SYSTEM ...] [--thresholds 0.1 0.05] [--terms N]

Prints a Markdown table of the mean and the largest absolute error in mH. Atoms are compared with
the NIST terms and models with their exact states. Orbital sums are the converged defaults.
"""

import argparse
import time

import numpy as np

import atoms
import model1d
from atoms import nist
from model1d.presets import PRESETS
from pyscf_edft import QDDEC
from pyscf_edft.core.arrays import Array
from pyscf_edft.core.reference import Reference
from pyscf_edft.engine.model_space import THRESHOLD

SYSTEMS = ("He", "Li+", "Li", "Be", "B+", "Mg", "hooke", "flat-box")
NO_OEP = ("B", "C", "O", "F")  # the PT2 potential needs full or half-full shells
COLUMNS = ("eexx", "pt2", "pt2-oep", "qd-eexx", "qd-pt2", "qd-pt2-oep", "qd-anchored")


def problem(name: str) -> tuple[Reference, list[str]]:
    if name in PRESETS:
        return model1d.exact_ks(PRESETS[name].build()), list(PRESETS[name].states)
    return atoms.exact_ks(name), list(nist.TERMS[name])


def exact_energies(name: str, dec: QDDEC) -> Array:
    if name in PRESETS:
        return np.array([each.e if each else np.nan for each in model1d.exact_partners(dec)])
    return np.array([nist.TERMS[name][label] for label in dec.labels])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("systems", nargs="*", default=SYSTEMS)
    parser.add_argument("--thresholds", nargs="+", type=float, default=[THRESHOLD, THRESHOLD / 2])
    parser.add_argument("--terms", type=int, help="only so many of each system's first states")
    args = parser.parse_args()
    heading = ["system (states)", "threshold", *(f"`{c}`" for c in COLUMNS), "largest space", "s"]
    print("| " + " | ".join(heading) + " |\n" + "|---" * len(heading) + "|")
    for name in args.systems:
        reference, labels = problem(name)
        labels = labels[: args.terms]
        for threshold in args.thresholds:
            start = time.perf_counter()
            dec = QDDEC(
                reference,
                vc="exact" if name in NO_OEP else "oep",
                anchor=True,
                threshold=threshold,
                verbose=0,
            )
            dec.run(states=labels)
            seconds, exact = time.perf_counter() - start, exact_energies(name, dec)
            errors = {name: 1e3 * abs(column - exact) for name, column in dec.energies.items()}
            texts = {name: f"{e.mean():.2f} ({e.max():.1f})" for name, e in errors.items()}
            cells = [texts.get(column, "") for column in COLUMNS]
            largest = str(max(map(len, dec.composition))) + ("" if dec.converged else ", at limit")
            row = [f"{name} ({len(labels)})", str(threshold), *cells, largest, f"{seconds:.0f}"]
            print("| " + " | ".join(row) + " |", flush=True)


if __name__ == "__main__":
    main()
