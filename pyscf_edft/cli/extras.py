"""What `edft` does besides the energies: workers, orbitals for viewing, and gradients."""

import os
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context
from typing import Any

import numpy as np
from pyscf import lib
from pyscf.tools import molden

from pyscf_edft.io.report import Report

_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_LEAST_WEIGHT = 0.02


@contextmanager
def workers(count: int) -> Iterator[Executor | None]:
    """Local processes, with this one's threads shared out among them; None for one job."""
    if count == 1:
        yield None
        return
    # A new process reads these as it starts, which is why they are spawned and not forked.
    before = {name: os.environ.get(name) for name in _THREAD_COUNTS}
    os.environ.update(dict.fromkeys(_THREAD_COUNTS, str(max(1, lib.num_threads() // count))))
    try:
        with ProcessPoolExecutor(count, get_context("spawn")) as pool:
            yield pool
    finally:
        for name, value in before.items():
            del os.environ[name]
            os.environ.update({} if value is None else {name: value})


def write_molden(method: Any, path: str) -> None:
    """Each state's leading holes and particles, with its energy and their weights."""
    rows, count = [], method.catalogue.reference.adapted.occupied.shape[1]
    for state, energy in enumerate(method.energies[method.recommended], start=1):
        if method.result.state_converged and not method.result.state_converged[state - 1]:
            continue
        weights, orbitals = method.get_nto(state)
        for n in np.flatnonzero(weights > _LEAST_WEIGHT):
            rows.append((orbitals[:, n], f"state{state}-hole{n + 1}", energy, weights[n]))
            rows.append(
                (orbitals[:, count + n], f"state{state}-particle{n + 1}", energy, weights[n])
            )
    vectors, names, energies, shares = zip(*rows, strict=True) if rows else ((),) * 4
    coefficients = np.reshape(vectors, (len(rows), method.mol.nao)).T
    molden.from_mo(method.mol, path, coefficients, symm=names, ene=energies, occ=shares)


def add_gradient(report: Report, method: Any, state: int) -> None:
    gradient = method.nuc_grad_method().set(verbose=0).kernel(state)
    report.extra["gradient"] = {"state": state, "values": gradient.tolist()}
    report.notes.append(f"The gradient of state {state}, in Hartree/bohr:")
    for atom, row in enumerate(gradient.round(6) + 0.0):
        report.notes.append(
            f"{method.mol.atom_symbol(atom):3}" + "".join(f"{x:12.6f}" for x in row)
        )
