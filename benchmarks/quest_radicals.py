"""EKSPT2, EKS and DEC on QUEST's radicals, beside QUEST's own U-ADC(2).

    python benchmarks/quest_radicals.py FOLDER [--basis NAME] [--cache DIR] [--states]

FOLDER is as for quest.py. The n-th state of a spin and an irrep stands for QUEST's n-th. What QUEST
calls a double is counted apart, though here it is a single excitation that also turns a spin.
"""

import argparse
import json
import tempfile
from collections import defaultdict
from itertools import product, repeat
from pathlib import Path

import numpy as np
from pyscf import gto
from pyscf.data import nist
from quest import print_table

from pyscf_edft.core.text import plain
from pyscf_edft.io.xyz import read_xyz
from pyscf_edft.molecule.integrals.fitting import fitting_basis


def families(path):
    """QUEST's states by term, in ascending order."""
    found = defaultdict(list)
    for entry in sorted(json.loads(path.read_text()), key=lambda each: each["TBE/AVTZ"]):
        term = f"{entry['Spin']}{plain(entry['State'])[1:]}"
        found[term].append(entry)
    return found


def computed(geometry, basis):
    """For each method and family, the lowest states as (energy in eV, label, converged unaided)."""
    mol = gto.M(atom=read_xyz(geometry), basis=basis, spin=1, verbose=0)
    mf = mol.ROKS(xc="pbe0").density_fit(fitting_basis(mol)).set(chkfile=None).run()
    found = defaultdict(dict)
    for method, (term, entries) in product(
        (mf.EKSPT2(), mf.EKS(), mf.DEC()), families(geometry.with_suffix(".json")).items()
    ):
        method.run(nstates=len(entries), wfnsym=term[1:], singlet=term[0] == "2")
        states = getattr(method, "excited_states", None)
        unaided = [s.converged and not s.held for s in states] if states else repeat(True)
        rows = zip(method.e * nist.HARTREE2EV, method.labels, unaided, strict=False)
        found[method.column][term] = list(rows)
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--basis", default="aug-cc-pvdz")
    parser.add_argument("--cache", type=Path, help="keep results here, so that a run can resume")
    parser.add_argument("--states", action="store_true", help="also list each state's errors")
    args, groups, aided = parser.parse_args(), defaultdict(list), []
    with tempfile.TemporaryDirectory() as scratch:
        for geometry in sorted(args.folder.glob("*.xyz")):
            cache = Path(args.cache or scratch, f"{geometry.stem}-{args.basis}.json")
            if not cache.exists():
                cache.parent.mkdir(parents=True, exist_ok=True)
                cache.write_text(json.dumps(computed(geometry, args.basis)))
            found = json.loads(cache.read_text())
            for term, entries in families(geometry.with_suffix(".json")).items():
                for n, entry in enumerate(entries):
                    own = {name: each[term][n] for name, each in found.items()}
                    energies = {name: each[0] for name, each in own.items()}
                    energies |= {
                        k: entry[k] for k in ["U-ADC(2)"] if isinstance(entry.get(k), float)
                    }
                    is_double = entry.get("Special ?") == "GD"
                    if entry["Safe ? (~50 meV)"] == "Y":
                        kind = (
                            "doubles" if is_double else "doublets" if term[0] == "2" else "quartets"
                        )
                        name = f"{geometry.stem} {own['eks-pt2'][1]}"
                        groups[kind].append(
                            (name, {k: e - entry["TBE/AVTZ"] for k, e in energies.items()})
                        )
                        aided += [name] * (not own["eks-pt2"][2])
    if args.states:
        print_table("error in eV", sum(groups.values(), []))
    groups["all single excitations"] = groups["doublets"] + groups["quartets"]
    for heading, mean in (("mean absolute error in eV", np.mean), ("largest", np.max)):
        table = []
        for kind, rows in groups.items():
            columns = dict.fromkeys(name for _, errors in rows for name in errors)
            sizes = {
                c: mean([abs(errors[c]) for _, errors in rows if c in errors]) for c in columns
            }
            table.append((f"{kind} ({len(rows)})", sizes))
        print_table(heading, table)
    print(f"\nheld or failed in eks-pt2: {aided}")


if __name__ == "__main__":
    main()
