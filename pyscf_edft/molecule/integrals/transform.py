"""Two-electron integrals (p r|q s) over orbitals, with p, q in an outer set and r, s in an inner.

Each function keeps to `memory`, in MB, by working in blocks and by storing on disk.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pyscf import ao2mo, gto, lib

from pyscf_edft.core.arrays import Array


def numbers_in(memory: float) -> int:
    return max(0, int(memory * 1e6 / 8))


def blocks(count: int, numbers_each: int, memory: float) -> Iterator[slice]:
    """Slices of `count` items that fit the memory, with at least one item in each."""
    step = max(1, numbers_in(memory) // max(1, numbers_each))
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def unpacked(triangles: Array) -> Array:
    """Symmetric matrices from their lower triangles.

    On one thread: between calls of NumPy's BLAS, OpenMP would fight its idle threads for the cores.
    """
    with lib.with_omp_threads(1):
        return lib.unpack_tril(triangles)


class Store:
    """An array in memory if it fits, and otherwise in a temporary file."""

    def __init__(self, shape: tuple[int, ...], memory: float) -> None:
        self.on_disk = bool(np.prod(shape) > numbers_in(memory))
        self._file = lib.H5TmpFile() if self.on_disk else None
        self.data: Any = (
            np.empty(shape) if self._file is None else self._file.create_dataset("a", shape, "f8")
        )


def from_packed(
    eri: Array, outer: Array, inner: Array, memory: float, log: lib.logger.Logger
) -> Store:
    """[r, s, p, q] from the eightfold packed integrals that an SCF keeps.

    They are the lower triangle L of a matrix over pairs. Transforming L and adding the transpose
    reads them in order, and halves the work.
    """
    (size, width), count = outer.shape, inner.shape[1]
    store = Store((count, count, width, width), memory / 2)
    pair_of = lib.square_mat_in_trilu_indices(size)
    for some in blocks(count, size * (size + 1) // 2 * width, memory / 4):
        half = _half_transformed(eri, outer, inner[:, some], memory / 8)
        for r in range(some.start, some.stop):
            square = half[r - some.start].take(pair_of, axis=0).reshape(size, -1)
            partial = (inner.T @ square).reshape(count, size, width)
            store.data[r] = partial.transpose(0, 2, 1) @ outer
        del half
        log.info("DEC integrals: %d of %d orbitals", some.stop, count)
    for r in range(count):
        total = store.data[r, : r + 1] + store.data[: r + 1, r].transpose(0, 2, 1)
        store.data[r, : r + 1], store.data[: r + 1, r] = total, total.transpose(0, 2, 1)
    return store


def _half_transformed(eri: Array, outer: Array, inner: Array, memory: float) -> Array:
    """The lower triangle, with half its diagonal, as [r, pair of basis functions, p]."""
    size = len(outer)
    half = np.empty((inner.shape[1], size * (size + 1) // 2, outer.shape[1]))
    for i in range(size):
        first, length = i * (i + 1) // 2, (i + 1) * (i + 2) // 2
        # Small blocks stay in the processor's cache.
        for some in blocks(i + 1, 3 * (i + 1) ** 2, min(memory, 2)):
            pairs = range(first + some.start, first + some.stop)
            rows = np.zeros((len(pairs), length))
            for row, pair in zip(rows, pairs, strict=True):
                start = pair * (pair + 1) // 2
                row[: pair + 1] = eri[start : start + pair + 1]
                row[pair] /= 2
            partial = inner[: i + 1].T @ unpacked(rows)
            done = (partial.reshape(-1, i + 1) @ outer[: i + 1]).reshape(len(rows), len(half), -1)
            half[:, pairs.start : pairs.stop] = done.transpose(1, 0, 2)
    return half


def direct(
    mol: gto.Mole, outer: Array, inner: Array, memory: float, log: lib.logger.Logger
) -> Store:
    """[r, s, p, q], where the integrals over the basis are too many to keep."""
    width, count = outer.shape[1], inner.shape[1]
    with lib.H5TmpFile() as file:
        ao2mo.outcore.general(
            mol,
            (inner, outer, inner, outer),
            file,
            max_memory=memory / 2,
            ioblk_size=memory / 20,
            verbose=log,
            compact=False,
        )
        store = Store((count, count, width, width), memory / 2)
        for r in range(count):
            rows = file["eri_mo"][r * width : (r + 1) * width]
            store.data[r] = rows.reshape(width, count, width).transpose(1, 0, 2)
    return store


def factors(with_df: Any, outer: Array, inner: Array, memory: float) -> Store:
    """B[r, p, L], where (p r|q s) = sum_L B[r, p, L] B[s, q, L]."""
    store = Store((inner.shape[1], outer.shape[1], with_df.get_naoaux()), memory / 3)
    start = 0
    for packed in with_df.loop(max(1, numbers_in(min(memory / 2, 50)) // (4 * len(outer) ** 2))):
        block = inner.T @ unpacked(packed) @ outer
        store.data[:, :, start : start + len(block)] = block.transpose(1, 2, 0)
        start += len(block)
    return store
