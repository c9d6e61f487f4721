"""How much memory is left to work in."""

import math
import os
from contextlib import suppress
from pathlib import Path

from pyscf import lib

from pyscf_edft.core.errors import InputError

_NEGLIGIBLE = 200.0  # MB, about what Python and PySCF take by themselves
_LEAST = 20.0  # MB, which is enough to work in small blocks


def free_memory(max_memory: float) -> float:
    """What is left of `max_memory`, in MB. It counts what the process holds, as in PySCF."""
    return max(max_memory - lib.current_memory()[0], 0.05 * max_memory, _LEAST)


def has_room(max_memory: float, size: float = 0.0) -> bool:
    """Whether `size` MB may be kept for speed's sake. Half of `max_memory` is left to work in."""
    return bool(lib.current_memory()[0] + size < max_memory / 2)


def require_memory(size: float, max_memory: float, job: str) -> None:
    """Refuse a job that needs `size` MB at once, if the machine or `max_memory` has less."""
    if size > (machine := _machine_memory()):
        raise InputError(
            f"{job} needs about {size:.0f} MB, and this process can have {machine:.0f}; "
            "use a smaller basis, a smaller molecule or a larger machine"
        )
    if size > max(max_memory, _NEGLIGIBLE):
        raise InputError(
            f"{job} needs about {size:.0f} MB; raise `max_memory` from {max_memory:.0f}",
            "max_memory",
        )


def _machine_memory() -> float:
    """The least of the physical memory and the limits on this process, in MB, as far as known."""
    limits = [math.inf]
    with suppress(ImportError, AttributeError, ValueError, OSError):
        import resource  # Windows has none

        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(each for each in limits if each > 0) / 1e6
