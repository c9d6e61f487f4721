"""Fewer functions for the second order of a model space.

A configuration with several open shells has many multiplets of one symmetry. If they lie high, the
main states hold nearly one fixed mixture of them, which first order already shows. So second order
is summed for that mixture alone. The other mixtures stay in the space, and get its mean energy.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from pyscf_edft.core.arrays import Array, Indices
from pyscf_edft.core.configurations import Configuration
from pyscf_edft.core.linear_algebra import svd
from pyscf_edft.engine.quasi_degenerate.model_space import ModelSpace


@dataclass(frozen=True, eq=False)
class Contraction:
    """Orthonormal functions over a space's rows, which are (multiplet, leading partner).

    Attributes:
        vectors: the functions, as [row, function].
        leaders: for each function, a row of its configuration.
        stand_ins: for each row, the function whose second order it gets.
    """

    vectors: Array
    leaders: Indices
    stand_ins: Indices

    @classmethod
    def of(cls, model: ModelSpace, first_order: Array, window: float) -> Contraction:
        """Contract the buffers that lie more than `window` above every main state."""
        partners, levels = model.main[0].leading, first_order.diagonal()
        mains = model.n_main * partners
        groups: dict[Configuration | int, list[int]] = defaultdict(list)
        for row, level in enumerate(levels):
            is_high = level > levels[:mains].max() + window
            groups[model.multiplets[row // partners].configuration if is_high else row].append(row)
        states = np.linalg.eigh(first_order)[1]
        states = states[:, np.argsort(-np.sum(states[:mains] ** 2, axis=0))[:mains]]
        vectors, stand_ins = np.zeros_like(first_order), np.zeros(len(levels), int)
        leaders: list[int] = []
        for rows in groups.values():
            own = svd(states[rows], full_matrices=False)[0] if len(rows) > 1 else np.ones((1, 1))
            stand_ins[rows] = start = len(leaders)
            vectors[rows, start : start + own.shape[1]] = own
            leaders += [rows[0]] * own.shape[1]
        return cls(vectors[:, : len(leaders)], np.array(leaders), stand_ins)

    def expanded(self, matrix: Array) -> Array:
        """A matrix over the rows from one over the functions."""
        others = np.eye(len(self.vectors)) - self.vectors @ self.vectors.T
        return self.vectors @ matrix @ self.vectors.T + others * matrix.diagonal()[self.stand_ins]
