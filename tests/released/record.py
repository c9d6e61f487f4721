"""Record what a release offers: its names, flags and output keys, and small files that it writes.

Run it with the release's checkout first on the path, from any other folder:

    PYTHONPATH=CHECKOUT python tests/released/record.py FOLDER
"""

import ast
import contextlib
import inspect
import io
import json
import pickle
import re
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
from pyscf import gto

import atoms
import model1d
import pyscf_edft

PACKAGES = ("pyscf_edft", "atoms", "model1d")
MAINS = {"edft": "pyscf_edft.molecule.cli", "edft-atom": "atoms.cli", "edft-1d": "model1d.cli"}
WATER = "O 0 0 0; H 0 0.757 0.588; H 0 -0.757 0.588"
RUNS = [
    "edft h2.xyz --basis 6-31g --nstates 2 --qd",
    "edft-atom He --nmax 3 --nstates 2 --oep --anchor --tddft --weight-derivative",
    "edft-atom H-",
    "edft-1d hooke --points 101 --norb 5 --nstates 2",
]


def water():
    return gto.M(atom=WATER, basis="sto-3g", verbose=0).RHF().run(conv_tol=1e-12, chkfile=None)


def helium():
    return atoms.exact_ks("He", verbose=0).remesh(35, 6).truncate(nmax=2)


def well():
    x = np.linspace(-5, 5, 21)
    return model1d.System(x, x**2 / 2, model1d.SoftCoulomb(1.0))


def output(line):
    """What a command prints. The molecule is written to the present folder."""
    Path("h2.xyz").write_text("H 0 0 0\nH 0 0 0.74\n")
    name, *arguments = line.split()
    main = import_module(MAINS[name]).main
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main(arguments)
    return text.getvalue()


def flags(command):
    return sorted(set(re.findall(r"(?<![\w-])--[a-z][a-z-]*[a-z]", output(f"{command} --help"))))


def arguments(function):
    return [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]


def defined(body):
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name, node
        for target in getattr(node, "targets", [getattr(node, "target", None)]):
            names = ast.walk(target) if target else ()
            yield from ((each.id, node) for each in names if isinstance(each, ast.Name))


def names(root):
    """Each module's own names, a function's with its arguments and a class's with its members."""
    for path in sorted(p for each in PACKAGES for p in (root / each).rglob("*.py")):
        name = ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
        if name.endswith("__main__"):  # importing it runs the command
            continue
        module = import_module(name)
        found = list(getattr(module, "__all__", []))
        for own, node in defined(ast.parse(path.read_text(encoding="utf-8")).body):
            if own.startswith("_"):
                continue
            if isinstance(node, ast.FunctionDef):
                found.append(f"{own}({','.join(arguments(getattr(module, own)))})")
            elif isinstance(node, ast.ClassDef):
                members = [each for each in dir(getattr(module, own)) if not each.startswith("_")]
                written = dict(defined(node.body))
                found += [own, *(f"{own}.{each}" for each in members if each in written)]
            else:
                found.append(own)
        yield " ".join([name, *found])


def write_files(folder):
    mf, he, ks = water(), helium(), model1d.exact_ks(well(), norb=4, verbose=0)
    he.save(folder / "helium.h5")
    runs = {
        "water-dec": mf.DEC().run(nstates=2, singlet=None, chkfile=folder / "water.chk"),
        "water-decpt2": mf.DECPT2(frozen=1).run(nstates=2, chkfile=folder / "water.chk"),
        "water-qddec": mf.QDDEC().run(nstates=2, threshold=0.05, chkfile=folder / "water.chk"),
        "helium-decpt2": pyscf_edft.DECPT2(he, vc="oep").run(nstates=2, chkfile=folder / "he.chk"),
        "well-qddec": pyscf_edft.QDDEC(ks).run(nstates=2, anchor=True),
    }
    others = {
        "unrun": mf.DECPT2().set(nstates=1),
        "reference": runs["water-dec"].reference,
        "report": runs["water-qddec"].report(),
        "exact": model1d.solve(well(), 2),
    }
    others["report"].compare_with("measured", [0.4, None])
    (folder / "objects.pickle").write_bytes(pickle.dumps(runs | others))
    return {
        name: {"labels": dec.labels, "column": dec.column, "details": dec.details}
        | {"e_tot": dec.e_tot.tolist(), "f": dec.oscillator_strength().tolist()}
        | {"energies": {column: e.tolist() for column, e in dec.energies.items()}}
        for name, dec in runs.items()
    }


def main(folder):
    root = Path(pyscf_edft.__file__).parent.parent
    (folder / "names.txt").write_text("\n".join(names(root)) + "\n")
    record = {
        "results": write_files(folder),
        "flags": {command: flags(command) for command in MAINS},
        "json": {line: json.loads(output(f"{line} --json")) for line in RUNS},
        "csv": {line: output(f"{line} --csv").split("\n")[0] for line in RUNS},
    }
    (folder / "record.json").write_text(json.dumps(record, indent=1) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
