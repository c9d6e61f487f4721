"""How stationary orbitals answer a small push: the solution x of H x = b.

H is the energy's second derivative by the rotations. Its product with a rotation is the central
difference of the analytic gradient, which is exact to about 1e-9.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.errors import InputError
from pyscf_edft.relaxed.energy.model import Model
from pyscf_edft.relaxed.orbitals.curvature import Curvature
from pyscf_edft.relaxed.orbitals.optimiser import (
    Problem,
    free_rotations,
    rotated,
    rotation_gradient,
    signed_inverse,
)

STEP = 1e-4  # radians
_TOLERANCE, _MOST_PRODUCTS = 1e-7, 80


def response(model: Model, problem: Problem, orbitals: Array, push: Array) -> Array:
    """x and `push` are rotations, as in `optimiser`."""
    free, grid = free_rotations(problem), model.grid("fine", problem.kept)
    rough = model.grid("rough", problem.kept)
    curvature = Curvature(model, orbitals, problem.occupations, problem.classes, rough)

    def gradient(rotation: Array) -> Array:
        turned = rotated(orbitals, rotation)
        return rotation_gradient(turned, model.evaluate(turned, problem.occupations, grid).gradient)

    def guess(vector: Array) -> Array:
        return free * curvature.apply(vector.reshape(free.shape), signed_inverse)

    def product(vector: Array) -> Array:
        rotation = guess(vector)
        scale = STEP / max(float(np.linalg.norm(rotation)), 1e-100)
        return (free * (gradient(scale * rotation) - gradient(-scale * rotation))).ravel() / (
            2 * scale
        )

    operator = LinearOperator((free.size,) * 2, product, dtype=float)
    solution, failed = gmres(
        operator, (free * push).ravel(), atol=_TOLERANCE, restart=_MOST_PRODUCTS, maxiter=2
    )
    if failed:
        raise InputError(
            "the orbitals' response has not converged; the state may be nearly unstable"
        )
    return guess(solution)
