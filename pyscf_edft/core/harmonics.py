"""Real spherical harmonics: their products and their angular momentum.

Components run from m = -l to l. Those with m < 0 go as sin|m|φ, the others as cos mφ.
"""

from functools import cache
from math import factorial

import numpy as np
from scipy.special import lpmv

from pyscf_edft.core.arrays import Array


def _harmonics(l: int, cosines: Array, angles: Array) -> Array:
    """The harmonics as [m, θ, φ], scaled to a mean square of one over the sphere."""
    rows = []
    for m in range(-l, l + 1):
        order = abs(m)
        norm = np.sqrt((2 - (m == 0)) * (2 * l + 1) * factorial(l - order) / factorial(l + order))
        azimuthal = np.sin(order * angles) if m < 0 else np.cos(order * angles)
        rows.append((-1) ** order * norm * np.outer(lpmv(order, l, cosines), azimuthal))
    return np.array(rows)


def multipoles(l1: int, l2: int) -> range:
    """The multipoles in a product of two harmonics."""
    return range(abs(l1 - l2), l1 + l2 + 1, 2)


@cache
def gaunt(l1: int, l2: int, k: int) -> Array:
    """<l1 m1|C_kq|l2 m2> as [m1, m2, q], where sum_q C_kq(1) C_kq(2) = P_k(cos θ_12)."""
    if k not in multipoles(l1, l2):
        return np.zeros((2 * l1 + 1, 2 * l2 + 1, 2 * k + 1))
    degree = l1 + l2 + k  # the quadrature is exact for it
    cosines, weights = np.polynomial.legendre.leggauss(degree // 2 + 1)
    angles = np.linspace(0, 2 * np.pi, degree + 1, endpoint=False)
    first, second, third = (_harmonics(l, cosines, angles) for l in (l1, l2, k))
    weighted = third * weights[:, None] / (2 * len(angles) * np.sqrt(2 * k + 1))
    table = np.tensordot(first[:, None] * second, weighted, ((2, 3), (1, 2)))
    return np.where(abs(table) > 1e-13, table, 0.0)


@cache
def rotation_operators(l: int) -> Array:
    """The operators of `RotationGroup` on the harmonics of one l."""
    # Between l and l + 1, nabla is r times a constant. So r x nabla follows from r's elements.
    up = gaunt(l + 1, l, 1)[:, :, [2, 0, 1]]  # x, y, z
    products = np.einsum("nai,nbj->ijab", up, up)
    generators = [products[j, i] - products[i, j] for i, j in ((1, 2), (2, 0), (0, 1))]
    return np.array([*((2 * l + 1) * np.array(generators)), (-1) ** l * np.eye(2 * l + 1)])
