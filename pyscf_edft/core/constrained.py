"""A potential from its response. That leaves a constant free, which the HOMO's condition fixes."""

import numpy as np

from pyscf_edft.core.arrays import Array


def constrained_minimum(
    matrix: Array, source: Array, homo: Array, shift: float
) -> tuple[Array, float]:
    """The minimum of w·matrix·w / 2 - source·w with homo·w = shift, and its multiplier μ.

    They satisfy matrix·w = source + μ homo. The matrix may be singular along the constraint.
    """
    scale = 1 / np.sqrt(matrix.diagonal())  # its entries span many orders of magnitude
    norm = np.linalg.norm(scale * homo)
    border = (scale * homo / norm)[:, None]
    bordered = np.block([[matrix * np.outer(scale, scale), border], [border.T, np.zeros((1, 1))]])
    solution = np.linalg.solve(bordered, np.append(scale * source, shift / norm))
    return scale * solution[:-1], float(-solution[-1] / norm)
