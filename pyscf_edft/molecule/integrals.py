"""Where a molecule's two-electron integrals come from, and the table that the engine reads."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscf import ao2mo, df, gto, lib

from pyscf_edft.arrays import Array, Indices
from pyscf_edft.molecule import transform
from pyscf_edft.molecule.fitting import fits_coulomb_only, fitting_basis


@dataclass(frozen=True, eq=False)
class Source:
    """Fitted integrals if there is `with_df`; else exact ones, from `eri` if the SCF kept them."""

    mol: gto.Mole
    eri: Array | None
    with_df: Any

    @classmethod
    def of(cls, mf: Any, mol: gto.Mole, with_df: Any = None) -> Source:
        """The SCF's own integrals, unless `with_df` is given."""
        if with_df is None and not vars(mf).get("only_dfj"):
            with_df = vars(mf).get("with_df")
            if not isinstance(with_df, df.DF):  # seminumerical exchange has no factors
                with_df = None
            elif fits_coulomb_only(with_df):
                with_df = df.DF(mol, fitting_basis(mol)).set(max_memory=mf.max_memory)
        if with_df is not None or mf._eri is None:
            return cls(mol, None, with_df)
        return cls(
            mol, ao2mo.restore(8, np.asarray(mf._eri, float), mol.nao or len(mf.mo_coeff)), None
        )

    def __str__(self) -> str:
        if self.with_df is None:
            return "exact two-electron integrals" if self.mol.natm else "the model's integrals"
        basis = self.with_df.auxbasis
        name = f"{basis}, " if isinstance(basis, str) else ""
        return f"density-fitted integrals ({name}{self.with_df.get_naoaux()} fitting functions)"


class Table:
    """(p r|q s) for p, q among the orbitals `outer` and r, s among `inner`."""

    def __init__(
        self,
        source: Source,
        coefficients: Array,
        outer: Indices,
        inner: Indices,
        memory: float,
        log: lib.logger.Logger,
    ) -> None:
        self.outer, self.inner, self.fitted = outer, inner, source.with_df is not None
        spaces = coefficients[:, outer], coefficients[:, inner]
        if self.fitted:
            self.store = transform.factors(source.with_df, *spaces, memory)
        elif source.eri is not None:
            self.store = transform.from_packed(source.eri, *spaces, memory, log)
        else:
            self.store = transform.direct(source.mol, *spaces, memory, log)
        self._kept: dict[tuple[int, int], Array] = {}
        self._room = transform.numbers_in(memory / 3) // len(outer) ** 2

    def holds(self, outer: Indices, inner: Indices) -> bool:
        return bool(np.isin(outer, self.outer).all() and np.isin(inner, self.inner).all())

    def read(self, p: Indices, q: Indices, pairs: Indices) -> Array:
        """[pair, p, q], for orbitals that it holds."""
        p, q = np.searchsorted(self.outer, p), np.searchsorted(self.outer, q)
        r, s = np.searchsorted(self.inner, pairs).T
        data = self.store.data
        if not (self.fitted or self.store.on_disk):
            return data[r[:, None, None], s[:, None, None], p[:, None], q]
        result = np.empty((len(pairs), len(p), len(q)))
        for row, pair in enumerate(zip(r.tolist(), s.tolist(), strict=True)):
            result[row] = self._from_factors(p, q, *pair) if self.fitted else data[pair][p][:, q]
        return result

    def _from_factors(self, p: Indices, q: Indices, r: int, s: int) -> Array:
        """Second order comes back to each pair, so whole blocks are kept while there is room."""
        if r > s:
            return self._from_factors(q, p, s, r).T
        data = self.store.data
        if (r, s) not in self._kept:
            if len(self._kept) >= self._room:
                return data[r][p] @ data[s][q].T
            self._kept[r, s] = data[r] @ data[s].T
        return self._kept[r, s][p][:, q]
