"""DEC on molecules: speed beside PySCF's TDA, growth with size, and whether max_memory holds.

    python benchmarks/molecule.py [speed] [symmetric] [growth] [memory]

All are PBE0/cc-pVDZ with 10 singlets, and leave the SCF out of the time. Each line comes from a
fresh process; those of `growth` and `memory` restore the SCF from a chkfile.

DEC finds and uses a molecule's symmetry unasked. So in `speed` the molecule has none, and in
`symmetric` PySCF's TDA is given `symmetry=True`.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
from pyscf import dft, gto, lib

import pyscf_edft

METHODS = {"DEC": pyscf_edft.DEC, "DECPT2": pyscf_edft.DECPT2}
NSTATES = 10
WATER = [("O", (0, 0, 0)), ("H", (0, 0.7575, 0.5883)), ("H", (0, -0.7575, 0.5883))]


def acene(rings, shake=0.0):
    """Regular hexagons in a row. `shake` moves each atom at random, to remove the symmetry."""
    bond, angles = 1.3925, np.pi / 6 + np.pi / 3 * np.arange(6)
    outwards = np.c_[np.cos(angles), np.sin(angles), np.zeros(6)]
    centres = np.outer(np.sqrt(3) * bond * np.arange(rings), [1, 0, 0])
    corners = [(centre + bond * u, u) for centre in centres for u in outwards]
    atoms = []
    for n, (corner, u) in enumerate(corners):
        shared = [k for k, (other, _) in enumerate(corners) if np.allclose(corner, other)]
        atoms += [("C", corner)] * (shared[0] == n) + [("H", corner + 1.08 * u)] * (shared == [n])
    random = np.random.default_rng(0)
    return [(symbol, position + shake * random.normal(size=3)) for symbol, position in atoms]


SYSTEMS = {
    "water": WATER,
    "benzene": acene(1),
    "benzene, no symmetry": acene(1, shake=0.02),
    "naphthalene": acene(2),
    "anthracene": acene(3),
    "tetracene": acene(4),
}


def mean_field(name, fitted=False, symmetry=False):
    mol = gto.M(atom=SYSTEMS[name], basis="cc-pvdz", symmetry=symmetry, verbose=0)
    mf = dft.RKS(mol, xc="pbe0")
    return mf.density_fit() if fitted else mf


def seconds(method):
    start = time.perf_counter()
    method.run(nstates=NSTATES)
    return time.perf_counter() - start


def race(name, symmetry):
    """The seconds of TDA and of each of ours on one SCF, and how many of TDA's roots converged."""
    mf = mean_field(name, symmetry=symmetry).run()
    tda = mf.TDA()
    times = [seconds(method) for method in (tda, *(each(mf) for each in METHODS.values()))]
    return times, mf.mol.groupname, np.count_nonzero(tda.converged)


def speed(name, symmetry):
    (peer, *own), group, converged = apart(race, name, symmetry)
    cells = ", ".join(
        f"{method} {each:.2f} s ({peer / each:.0f}x)"
        for method, each in zip(METHODS, own, strict=True)
    )
    print(f"{name}: TDA in {group} {peer:.1f} s, {converged} roots converged; {cells}", flush=True)


def solve(name, fitted, chkfile):
    mean_field(name, fitted).run(chkfile=chkfile)


def measure(name, fitted, chkfile, method, max_memory):
    """Seconds, and the MB held before and at the peak."""
    mf = mean_field(name, fitted).set(max_memory=max_memory)
    mf.set(**lib.chkfile.load(chkfile, "scf"), converged=True)
    # As an SCF leaves them: in memory if they fit. Fitted ones go to a file, so that making them
    # does not set the peak.
    if fitted:
        mf.with_df.set(max_memory=200).build().set(max_memory=max_memory)
    else:
        mf.get_j()
    before = lib.current_memory()[0]
    elapsed = seconds(METHODS[method](mf))
    return elapsed, before, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


def apart(function, *arguments):
    """In a new process. It inherits this one's peak memory, so this one does no work."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def report(name, fitted, limits, folder):
    chkfile = str(Path(folder, f"{name}-{fitted}.chk"))
    if not Path(chkfile).exists():
        apart(solve, name, fitted, chkfile)
    title = f"{name}, {mean_field(name).mol.nao} functions, {'fitted' if fitted else 'exact'}"
    for limit in limits:
        for method in METHODS:
            elapsed, before, peak = apart(measure, name, fitted, chkfile, method, limit)
            print(
                f"{title:36}{method:7}{elapsed:7.1f} s, {before:4.0f} MB before, "
                f"peak {peak:4.0f} of {limit} MB",
                flush=True,
            )


def growth(folder):
    for name in ("water", "benzene", "naphthalene"):
        report(name, False, [4000], folder)
    for name in ("water", "benzene", "naphthalene", "anthracene", "tetracene"):
        report(name, True, [4000], folder)


def memory(folder):
    for name, fitted in (("benzene", False), ("tetracene", True)):
        report(name, fitted, [500], folder)


def main():
    parts = {
        "speed": lambda _: speed("benzene, no symmetry", symmetry=False),
        "symmetric": lambda _: speed("benzene", symmetry=True),
        "growth": growth,
        "memory": memory,
    }
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--cache", help="an existing folder that keeps the SCFs for the next run")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"unknown part {unknown.pop()!r}")
    print(f"{lib.num_threads()} threads")
    with tempfile.TemporaryDirectory() as scratch:
        for name in args.parts or parts:
            parts[name](args.cache or scratch)


if __name__ == "__main__":
    main()
