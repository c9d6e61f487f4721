"""EKSPT2 and EKS on every safe state of QUEST, beside TDA and QUEST's own ADC(2), CC2 and CCSD.

    python benchmarks/quest_eks.py FOLDER [--xc b2gp-plyp ...] [--eks pbe0 ...] [--cache DIR]

FOLDER is as for quest.py. The pairing is the same for every method, and looks at no reference
energy. Say that QUEST has n single excitations of a term, and v of them are valence states. Those
are the method's lowest v compact states among its lowest n + 1, or, if too few are compact, the
most compact among its lowest n. The others are the lowest that are left, in order.
"""

import argparse
import json
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from pyscf.data import nist
from quest import Case, print_table

import pyscf_edft
from pyscf_edft.core.text import plain
from pyscf_edft.relaxed.energy.functionals import DOUBLE_HYBRIDS
from pyscf_edft.relaxed.properties.findings import BRIGHT

F = "f [LR-CC3/AVTZ]"
PEERS = ("ADC(2)", "CC2", "CCSD")
ONE_CONFIGURATION = 0.85  # the least weight of the leading natural transition orbitals
COMPACT = 20.0  # bohr², for the growth of <r²>
# Where QUEST's name of a term is not ours. It has z normal to cyclobutadiene, and we have x.
# The only triplet of C2's configuration π² σ² is Σg-.
RENAMED = {
    ("Cyclobutadiene", "1b1g"): "1b3g",
    ("Cyclobutadiene", "3b1g"): "3b3g",
    ("Carbon_dimer", "3sigmag+"): "3sigmag-",
}


def family(state):
    return plain(state["term"]), state.get("double", state.get("kind") == "double")


def paired(wanted, found):
    """The partner of each of QUEST's states, or None."""
    partners = [None] * len(wanted)
    for key in set(map(family, wanted)):
        places = [n for n, state in enumerate(wanted) if family(state) == key]
        places.sort(key=lambda n: wanted[n]["kind"] != "valence")
        alike = sorted((s for s in found if family(s) == key), key=by_energy)[: len(places) + 1]
        count = sum(wanted[n]["kind"] == "valence" for n in places)
        valence = [state for state in alike if state["growth"] < COMPACT][:count]
        if len(valence) < count:
            valence = sorted(alike[: len(places)], key=lambda state: state["growth"])[:count]
        ordered = sorted(valence, key=by_energy) + [s for s in alike if s not in valence]
        for n, state in zip(places, ordered, strict=False):
            partners[n] = state
    return partners


def by_energy(state):
    return state["energy"]


class SelfConsistentCase(Case):
    def __init__(self, geometry, basis, cache):
        super().__init__(geometry, "pbe0", basis, cache)
        for state in self.wanted:
            state["term"] = RENAMED.get((geometry.stem, state["term"]), state["term"])

    def growth(self, change):
        """Of <r²> for each excited electron, from a change of the density over the basis."""
        mol = self.mf.mol
        with mol.with_common_origin(mol.atom_charges() @ mol.atom_coords() / mol.nelectron):
            return float(np.vdot(change, mol.intor("int1e_r2")))

    def states(self, xc):
        """The lowest of each term, with one to spare in case they change places."""
        method = (pyscf_edft.EKSPT2 if xc in DOUBLE_HYBRIDS else pyscf_edft.EKS)(self.mf, xc=xc)
        for term, count in Counter(state["term"] for state in self.wanted).items():
            method.run(nstates=count + 1, wfnsym=term[1:], singlet=term[0] == "1", chkfile=None)
            for n, state in enumerate(method.excited_states):
                yield {
                    "label": state.label,
                    "term": state.label.split()[0],
                    "energy": state.energy,
                    "double": not state.wave_function.is_single,
                    "growth": self.growth(method.make_rdm1(n + 1) - method.make_rdm1(0)),
                    "weight": method.get_nto(n + 1)[0][0],
                    "unaided": state.converged and not state.held,
                    "f": method.oscillator_strength()[n],
                }

    def rows(self, functionals, with_tda):
        """Each safe state: its name, its partner by the first functional, and errors in eV."""
        found = {xc: self.cached(xc, lambda xc=xc: list(self.states(xc))) for xc in functionals}
        found["TDA"] = self.cached("tda", self.tda) if with_tda else []
        partners = {name: paired(self.wanted, states) for name, states in found.items()}
        rows = []
        for n, wanted in enumerate(self.wanted):
            entry, own = wanted["entry"], {name: each[n] for name, each in partners.items()}
            energies = {k: s["energy"] * nist.HARTREE2EV for k, s in own.items() if s}
            energies |= {peer: entry[peer] for peer in PEERS if isinstance(entry.get(peer), float)}
            if entry.get("Safe ? (~50 meV)") == "Y":
                name = f"{self.geometry.stem} {wanted['term']} {wanted['kind']}"
                errors = {k: e - wanted["energy"] for k, e in energies.items()}
                rows.append((name, own, errors, entry))
        return rows


def rows_of(args, cache, geometry):
    return SelfConsistentCase(geometry, args.basis, cache).rows(
        [*args.xc, *args.eks], not args.no_tda
    )


def kind_of(name, state):
    if name.endswith("double"):
        return "doubles"
    return f"{'one configuration' if state['weight'] > ONE_CONFIGURATION else 'several'}"


def summarise(rows, functionals):
    groups = {"one configuration": [], "several": [], "doubles": []}
    for name, own, errors, _ in rows:
        groups[kind_of(name, own[functionals[0]] or {"weight": 1})].append(errors)
    groups["all"] = [errors for _, _, errors, _ in rows]
    for heading, mean in (
        ("mean absolute error in eV", lambda errors: np.mean(np.abs(errors))),
        ("mean signed error", np.mean),
        ("largest error", lambda errors: max(errors, key=abs)),
        ("number of states", len),
    ):
        table = []
        for title, group in groups.items():
            columns = dict.fromkeys(name for errors in group for name in errors)
            table.append((title, {c: mean([e[c] for e in group if c in e]) for c in columns}))
        print_table(heading, table)
    first = functionals[0]
    strengths = [
        (own[first]["f"], entry[F]) for _, own, _, entry in rows if own[first] and entry.get(F)
    ]
    for title, chosen in (("up to", lambda f: f <= BRIGHT), ("above", lambda f: f > BRIGHT)):
        own, best = np.reshape([pair for pair in strengths if chosen(pair[1])], (-1, 2)).T
        print(
            f"\n{first}: {len(own)} oscillator strengths {title} {BRIGHT} are off by "
            f"{np.mean(abs(own - best)):.3f}, with a median ratio of {np.median(own / best):.2f}"
        )
    bright = [abs(e[first]) for _, own, e, _ in rows if own[first] and own[first]["f"] > BRIGHT]
    print(
        f"\n{first}: {len(bright)} states with f > {BRIGHT}, off by {np.mean(bright or [0]):.2f} eV"
    )
    for xc in functionals:
        aided = [name for name, own, _, _ in rows if not (own[xc] and own[xc]["unaided"])]
        print(f"\n{xc}: {len(rows) - len(aided)} of {len(rows)} converge unaided; not {aided}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--xc", nargs="+", default=[pyscf_edft.EKSPT2.xc], choices=DOUBLE_HYBRIDS)
    parser.add_argument("--eks", nargs="*", default=["pbe0"], help="functionals for EKS")
    parser.add_argument("--no-tda", action="store_true")
    parser.add_argument("--basis", default="aug-cc-pvdz")
    parser.add_argument("--cache", type=Path, help="keep results here, so that a run can resume")
    parser.add_argument("--jobs", type=int, default=1, help="molecules at a time")
    parser.add_argument("--skip", nargs="+", default=[], metavar="NAME")
    parser.add_argument("--states", action="store_true", help="also list each state's errors")
    args = parser.parse_args()
    geometries = [x for x in args.folder.glob("*.xyz") if x.stem not in args.skip]
    geometries.sort(key=lambda path: -len(json.loads(path.with_suffix(".json").read_text())))
    if not geometries:
        parser.error(f"{args.folder} holds no pair of NAME.xyz and NAME.json")
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(args.jobs) as pool:
        cache = args.cache or Path(scratch)
        cache.mkdir(parents=True, exist_ok=True)
        rows = sum(pool.map(partial(rows_of, args, cache), geometries), [])
    if args.states:
        print_table("error in eV", [(name, errors) for name, _, errors, _ in rows])
    summarise(rows, [*args.xc, *args.eks])


if __name__ == "__main__":
    main()
