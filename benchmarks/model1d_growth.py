"""How the time and memory of the 1D solver grow with the grid, for the flat box.

    python benchmarks/model1d_growth.py

Each size runs in a fresh process, so that its peak memory is its own. The last lines time the
three presets as whole commands.
"""

import os
import subprocess
import sys
import time

import model1d
from pyscf_edft import DECPT2

SIZES = (401, 1001, 2001, 4001, 10001, 20001)


def steps(points: int) -> None:
    times = [time.perf_counter()]
    exact = model1d.solve(model1d.flat_box(points), nstates=10)
    times.append(time.perf_counter())
    ks = model1d.exact_ks(exact)
    times.append(time.perf_counter())
    DECPT2(ks).run(nstates=10, singlet=None)
    times.append(time.perf_counter())
    print(*(f"{end - start:10.3f}" for start, end in zip(times, times[1:], strict=False)), end="")


def child(*arguments: str) -> tuple[str, float, float]:
    """The output, seconds and peak MB of another Python process."""
    start = time.perf_counter()
    command = [sys.executable, *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        output = process.stdout.read().decode()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return output, time.perf_counter() - start, megabytes


def main() -> None:
    print(f"points {'solve (s)':>10} {'KS (s)':>10} {'DECPT2 (s)':>10} {'peak (MB)':>10}")
    for points in SIZES:
        output, _, megabytes = child(__file__, str(points))
        print(f"{points:6} {output} {megabytes:10.0f}")
    for name in model1d.PRESETS:
        _, seconds, megabytes = child("-m", "model1d", name, "--paper")
        print(f"edft-1d {name} --paper: {seconds:.2f} s, {megabytes:.0f} MB")


if __name__ == "__main__":
    steps(int(sys.argv[1])) if sys.argv[1:] else main()
