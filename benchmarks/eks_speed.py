"""EKSPT2's speed beside PySCF's EE-ADC(2) and TDA, and how its time and memory grow.

    OMP_NUM_THREADS=1 python benchmarks/eks_speed.py FOLDER [speed] [growth] [memory] [workers]

FOLDER is as for quest.py. Everything is in cc-pVDZ with fitted integrals. Each method gets frozen
cores and the point group where PySCF lets it, and a fresh process. The first SCF is not timed, but
EKSPT2's own ground state is.
"""

import argparse
import re
import time
from pathlib import Path

import numpy as np
from molecule import WATER, acene, apart
from pyscf import adc, gto, lib
from pyscf.data import elements, nist
from quest import best_estimates

import pyscf_edft
from pyscf_edft.cli import extras
from pyscf_edft.io.xyz import read_xyz
from pyscf_edft.relaxed.energy.functionals import double_hybrid

NSTATES = 5
SYSTEMS = {"water": WATER} | {
    name: acene(rings)
    for rings, name in enumerate(("benzene", "naphthalene", "anthracene", "tetracene"), start=1)
}


def mean_field(atoms, xc, **options):
    mol = gto.M(atom=atoms, basis="cc-pvdz", verbose=0, **options)
    return (mol.RKS(xc=xc) if xc else mol.RHF()).density_fit().run(conv_tol=1e-8)


def race(name, atoms):
    """Seconds, and the five lowest singlets."""
    hybrid = double_hybrid(pyscf_edft.EKSPT2.xc).xc
    mf = mean_field(atoms, {"EKSPT2": "pbe0", "TDA": hybrid}.get(name), symmetry=True)
    cores, start = elements.chemcore(mf.mol), time.perf_counter()
    if name == "EE-ADC(2)":
        method = adc.ADC(mf, frozen=cores).density_fit("cc-pvdz-ri").set(method_type="ee")
        energies = method.kernel(nroots=NSTATES)[0]
    else:
        method = mf.EKSPT2() if name == "EKSPT2" else mf.TDA(frozen=cores)
        energies = method.run(nstates=NSTATES).e
    return time.perf_counter() - start, np.array(energies) * nist.HARTREE2EV


def speed(folder):
    """cc-pVDZ has no Rydberg states, so errors are those of the two valence singlets."""
    best = best_estimates(folder / "Furan.json")
    valence = [s["energy"] for s in best if s["kind"] == "valence" and s["term"][0] == "1"]
    times = {}
    for name in ("EKSPT2", "EE-ADC(2)", "TDA"):
        times[name], energies = apart(race, name, read_xyz(folder / "Furan.xyz"))
        print(
            f"furan, {name:10}{times[name]:6.1f} s, of which EKSPT2 takes "
            f"{times['EKSPT2'] / times[name]:.2f}; energies {energies.round(2)} eV, "
            f"the first two off by {abs(energies[:2] - valence).mean():.2f}",
            flush=True,
        )


def measure(name, max_memory):
    """The size of the basis; seconds for the SCF and for one triplet; the peak in MB."""
    start = time.perf_counter()
    mf = mean_field(SYSTEMS[name], None, max_memory=max_memory)
    middle = time.perf_counter()
    Path("/proc/self/clear_refs").write_text("5")  # Linux then forgets the SCF's peak
    mf.EKSPT2().run(nstates=1, singlet=False)
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e6
    return mf.mol.nao, middle - start, time.perf_counter() - middle, peak


def growth(_, names=tuple(SYSTEMS), max_memory=4000):
    for name in names:
        size, scf, own, peak = apart(measure, name, max_memory)
        print(
            f"{name}, {size} functions: {own:.1f} s, {own / scf:.1f} times its RHF; "
            f"peak {peak:.0f} of {max_memory} MB",
            flush=True,
        )


def workers(folder):
    """Five named singlets of furan, alone and on two processes, whose start-up counts."""
    mf = mean_field(read_xyz(folder / "Furan.xyz"), "pbe0")
    labels, times = mf.EKSPT2().run(nstates=NSTATES).labels, []
    for count in (1, 2):
        start = time.perf_counter()
        with extras.workers(count) as executor:
            mf.EKSPT2().run(states=labels, executor=executor, chkfile=None)
        times.append(time.perf_counter() - start)
    print(f"one process {times[0]:.1f} s, two {times[1]:.1f} s: ratio {times[0] / times[1]:.2f}")


def main():
    parts = {
        "speed": speed,
        "growth": growth,
        "workers": workers,
        "memory": lambda _: growth(_, ["naphthalene"], 500),
    }
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"unknown part {unknown.pop()!r}")
    print(f"{lib.num_threads()} threads")
    for name in args.parts or parts:
        parts[name](args.folder)


if __name__ == "__main__":
    main()
