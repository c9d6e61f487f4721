"""How much memory is left to work in."""

from pyscf import lib

_LEAST = 20.0  # MB, which is enough to work in small blocks


def free_memory(max_memory: float) -> float:
    """What is left of `max_memory`, in MB. It counts what the process holds, as in PySCF."""
    return max(max_memory - lib.current_memory()[0], 0.05 * max_memory, _LEAST)
