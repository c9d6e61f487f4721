"""What every reference in a Gaussian basis, or with a model's integrals, has in common."""

from collections import Counter
from dataclasses import replace
from typing import Any, TextIO

import numpy as np
from pyscf import ao2mo, df, gto, lib

from pyscf_edft.core.arrays import Array, Indices
from pyscf_edft.core.energies import Kind
from pyscf_edft.core.errors import InputError
from pyscf_edft.core.groups import RotationGroup
from pyscf_edft.core.memory import free_memory
from pyscf_edft.core.notation import AtomicNotation, MolecularNotation
from pyscf_edft.core.reference import Reference, ShellIntegrals
from pyscf_edft.molecule.integrals.fitting import fitting_basis, pair_integrals
from pyscf_edft.molecule.integrals.source import Source, Table
from pyscf_edft.molecule.symmetry.orbitals import AdaptedOrbitals
from pyscf_edft.molecule.symmetry.wfnsym import irreps_named

# First order asks for a few frontier orbitals at a time. Most of a transformation's cost does not
# depend on how many, so this many occupied and empty ones are always taken along.
_FRONTIER = 12, 20
_EXACT_PAIRS = 40  # basis functions, up to which exact (pp|qq) cost less than fitted ones
_FITTING_ERROR = 3e-3  # Hartree, in one of those among low orbitals


class GaussianReference(Reference):
    """Subclasses set the three matrices, which are over all orbitals."""

    mean_field_matrix: Array
    hx_matrix: Array
    c_matrix: Array

    def __init__(self, source: Source, orbitals: AdaptedOrbitals, settings: Any) -> None:
        """`settings` has the `verbose`, `stdout` and `max_memory` to use."""
        self.mol, self.source, self.adapted = source.mol, source, orbitals
        self.name, self.max_memory = formula(self.mol), settings.max_memory
        self.verbose, self._stdout = settings.verbose, settings.stdout
        self.shells, self.group = orbitals.shells, orbitals.group
        self.mo_coeff, self.mo_index = orbitals.coefficients, orbitals.mo_index
        is_atom = isinstance(self.group, RotationGroup)
        self.notation = AtomicNotation() if is_atom else MolecularNotation()
        self.mo_energy = orbitals.energies
        self.warnings: list[str] = []
        self._table: Table | None = None
        self.log.info("DEC reference: %s in %s, with %s", self.name, self.group.name, source)

    def __getstate__(self) -> dict[str, Any]:
        # A molecule's integrals can be made again; a model's cannot.
        source = replace(self.source, eri=None) if self.mol.natm else self.source
        return self.__dict__ | {"_table": None, "_stdout": None, "source": source}

    @property
    def stdout(self) -> TextIO:
        return self._stdout or super().stdout

    @property
    def kind(self) -> Kind:
        return "molecule" if self.mol.natm else "model"

    @property
    def log(self) -> lib.logger.Logger:
        return lib.logger.new_logger(self)

    def warn(self, message: str) -> None:
        self.warnings.append(message)
        self.log.warn("%s", message)

    def representation(self, shell: int) -> Array:
        return self.adapted.representations[shell]

    def irreps_named(self, wfnsym: Any) -> set[str]:
        return irreps_named(self.mol, self.adapted, wfnsym)

    def orbital_numbers(self) -> Indices:
        return self.mo_index

    def v_hx(self, p: Indices, q: Indices) -> Array:
        return self.hx_matrix[np.ix_(p, q)]

    def v_c(self, p: Indices, q: Indices) -> Array:
        return self.c_matrix[np.ix_(p, q)]

    def mean_field(self, p: Indices, q: Indices) -> Array:
        return self.mean_field_matrix[np.ix_(p, q)]

    def dipole(self, p: Indices, q: Indices) -> Array:
        if not self.mol.natm:
            raise InputError("a model Hamiltonian has no dipole integrals, so no intensities")
        return self.mo_coeff[:, p].T @ self.mol.intor_symmetric("int1e_r") @ self.mo_coeff[:, q]

    def shell_integrals(self, shells: Indices) -> ShellIntegrals:
        orbitals, with_df, error = self.mo_coeff[:, self.orbitals(shells)], self.source.with_df, 0.0
        if self.source.eri is not None and self.mol.nao <= _EXACT_PAIRS:
            eri = ao2mo.restore(1, ao2mo.full(self.source.eri, orbitals), orbitals.shape[1])
            return self._by_shell(shells, np.einsum("ppqq->pq", eri), np.einsum("pqpq->pq", eri))
        if with_df is None:
            with_df, error = df.DF(self.mol, fitting_basis(self.mol)), _FITTING_ERROR
            with_df.set(verbose=0, max_memory=self.max_memory)
        found = pair_integrals(with_df, orbitals, free_memory(self.max_memory))
        return replace(self._by_shell(shells, *found), error=error)

    def prepare(self, outer: Indices, inner: Indices, max_memory: float) -> None:
        if self._table is not None and self._table.holds(outer, inner):
            return
        if len(outer) == len(inner):
            outer = inner = np.union1d(inner, self._frontier())
        self._table = None  # its memory is needed
        log, start = self.log, (lib.logger.process_clock(), lib.logger.perf_counter())
        log.info("DEC integrals (p r|q s): %d orbitals p, %d orbitals r", len(outer), len(inner))
        self._table = Table(self.source, self.mo_coeff, outer, inner, max_memory, log)
        log.timer("DEC integrals", *start)

    def eri(self, p: Indices, q: Indices, pairs: Indices) -> Array:
        outer, inner = np.concatenate([p, q]), pairs.ravel()
        if self._table is None or not self._table.holds(outer, inner):
            self.prepare(np.union1d(outer, inner), np.unique(inner), free_memory(self.max_memory))
            return self.eri(p, q, pairs)
        return self._table.read(p, q, pairs)

    def _frontier(self) -> Indices:
        lumo, (below, above) = self.adapted.occupied.shape[1], _FRONTIER
        return np.arange(max(0, lumo - below), min(len(self.shell_of), lumo + above))


def formula(mol: gto.Mole) -> str:
    """The chemical formula in Hill's order, with the charge."""
    counts = Counter(mol.atom_pure_symbol(a) for a in range(mol.natm) if mol.atom_charge(a))
    first = ("C", "H") if "C" in counts else ()
    order = sorted(counts, key=lambda symbol: (symbol not in first, symbol))
    text = "".join(symbol + str(counts[symbol]) * (counts[symbol] > 1) for symbol in order)
    size, sign = abs(mol.charge), "+" if mol.charge > 0 else "-"
    return (text or "the model") + (f" {size}{sign}" if size > 1 else sign * size)
