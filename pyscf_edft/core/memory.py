"""How much memory is left to work in."""

from pyscf import lib

_LEAST = 20.0  # MB, which is enough to work in small blocks


def free_memory(max_memory: float) -> float:
    """What is left of `max_memory`, in MB. It counts what the process holds, as in PySCF."""
    return max(max_memory - lib.current_memory()[0], 0.05 * max_memory, _LEAST)


def has_room(max_memory: float, size: float = 0.0) -> bool:
    """Whether `size` MB may be kept for speed's sake. Half of `max_memory` is left to work in."""
    return bool(lib.current_memory()[0] + size < max_memory / 2)
