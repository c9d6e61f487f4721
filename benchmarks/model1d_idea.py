"""The 11 lowest states of the flat box on 401 points: model1d against iDEA.

    python benchmarks/model1d_idea.py [--python INTERPRETER] [--points 401]

iDEA (`pip install iDEA-latest`) takes minutes. It runs in a process of its own, so it may live in
another environment, whose interpreter `--python` names.
"""

import argparse
import json
import subprocess
import sys
import time

import numpy as np

import model1d

STATES = 11

# iDEA has its walls one step outside its grid, so it gets the interior points. `level` is what it
# would choose itself for these states; with a lower one its eigensolver takes longer.
PEER = """
import json, sys, time
import iDEA, numpy as np
points, states = map(int, sys.argv[1:])
x = np.linspace(0, 1, points)[1:-1]
start = time.perf_counter()
w = 1 / np.sqrt(np.subtract.outer(x, x) ** 2 + 0.01)
system = iDEA.system.System(x, np.zeros_like(x), w, electrons="ud", stencil=3)
energies = iDEA.methods.interacting.solve(system, k=-1, level=2 * states).energies
print(json.dumps([time.perf_counter() - start, sorted(energies.tolist())[:states]]))
"""


def ours(points: int) -> tuple[float, np.ndarray]:
    start = time.perf_counter()
    exact = model1d.solve(model1d.flat_box(points), nstates=STATES - 1)
    return time.perf_counter() - start, exact.e_ground + np.append(0, exact.e)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--python", default=sys.executable, help="an interpreter that has iDEA")
    parser.add_argument("--points", type=int, default=401)
    args = parser.parse_args()
    runs = [ours(args.points) for _ in range(5)]
    seconds, energies = np.median([run[0] for run in runs]), runs[0][1]
    command = [args.python, "-c", PEER, str(args.points), str(STATES)]
    peer = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True)
    peer_seconds, peer_energies = json.loads(peer.stdout.splitlines()[-1])
    print(f"model1d  {seconds:9.3f} s (median of 5; the first took {runs[0][0]:.3f} s)")
    print(f"iDEA     {peer_seconds:9.3f} s")
    print(f"ratio    {peer_seconds / seconds:9.0f}")
    print(f"largest difference of {STATES} energies: {abs(energies - peer_energies).max():.1e} Ha")


if __name__ == "__main__":
    main()
