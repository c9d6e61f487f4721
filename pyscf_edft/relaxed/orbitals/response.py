"""The response of stationary orbitals to a small perturbation b: the solution x of H x = b.

H is the second derivative, by the rotations, of the energy less the constraints' work. Its product
with a rotation is a difference of analytic gradients. The model's quick estimate gives nearly the
whole solution, and a few true products correct it.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, gcrotmk

from pyscf_edft.core.arrays import Array, Mask
from pyscf_edft.core.errors import InputError
from pyscf_edft.relaxed.energy.model import Model
from pyscf_edft.relaxed.energy.xc_grid import XCGrid
from pyscf_edft.relaxed.orbitals.curvature import Curvature
from pyscf_edft.relaxed.orbitals.optimiser import (
    Problem,
    free_rotations,
    rotated,
    rotation_gradient,
    signed_inverse,
)

_STEP, _ROUGH_STEP = 1e-6, 2e-3  # radians; the estimate is in single precision
_NONLINEAR = 100 * _STEP  # the relative error that a difference of gradients may have
_ROUGH_GAIN = 0.02  # the share of a perturbation that the estimate may leave unsolved
_MOST_TRUE, _MOST_ROUGH = 20, 40  # products
_MET = 1e-4  # the slope of a constraint that symmetry has met already


class Response:
    """The response equations of a problem with at most one constraint. b and x are rotations."""

    def __init__(
        self,
        model: Model,
        problem: Problem,
        orbitals: Array,
        free: Mask | None = None,
        grid: XCGrid | None = None,
    ) -> None:
        self.model, self.problem, self.orbitals = model, problem, orbitals
        self.free = free_rotations(problem) if free is None else free
        rough = model.grid("rough", problem.kept)
        self._grid = grid or model.grid_for_slopes(problem.kept)
        self._curvature = Curvature(model, orbitals, problem.occupations, problem.classes, rough)
        self._normal = self._normal_at(orbitals)
        size = float(np.vdot(self._normal, self._normal))
        self._dual = self._normal / size if size > _MET**2 else 0 * self._normal
        self._along = self._modelled(self._dual)

        self.multiplier = 0.0  # of the constraint
        gradient = self._gradient(orbitals, is_rough=False)
        self.multiplier = float(np.vdot(self._dual, gradient))
        self._starts = self._across(gradient), self._gradient(orbitals, is_rough=True)

    def to(self, perturbation: Array, tolerance: float) -> tuple[Array, float]:
        """Solve H x = b + μ ∂c for the x that keeps the constraint c, and for μ."""

        def roughly(rest: Array) -> Array:
            limit = _ROUGH_GAIN * float(np.linalg.norm(rest))
            return self._solved(rest, self._guess, True, limit, _MOST_ROUGH)

        rest = self.free * perturbation
        allowed = tolerance + _NONLINEAR * np.linalg.norm(rest)
        if (answer := self._solved(rest, roughly, False, tolerance, _MOST_TRUE)).any():
            rest = rest - self._product(answer, is_rough=False)
        if np.linalg.norm(self._across(rest)) > allowed:
            raise InputError(
                "the orbitals' response has not converged; the state may be nearly unstable"
            )
        return answer, -float(np.vdot(self._dual, rest))

    def _solved(
        self, force: Array, guess: Callable[[Array], Array], is_rough: bool, limit: float, most: int
    ) -> Array:
        """Solve H x = force by flexible GMRES, whose preconditioner `guess` need not be linear."""

        def flat(function: Callable[[Array], Array]) -> LinearOperator:
            shape = force.size, force.size
            return LinearOperator(shape, lambda x: function(x.reshape(force.shape)), dtype=float)

        hessian = flat(lambda x: self._across(self._product(x, is_rough)))
        options = {"rtol": 0, "atol": limit, "M": flat(guess), "m": most, "k": 0, "maxiter": 1}
        return gcrotmk(hessian, self._across(force).ravel(), **options)[0].reshape(force.shape)

    def _product(self, rotation: Array, is_rough: bool) -> Array:
        scale = (_ROUGH_STEP if is_rough else _STEP) / float(np.linalg.norm(rotation))
        moved = self._gradient(rotated(self.orbitals, scale * rotation), is_rough)
        return (moved - self._starts[is_rough]) / scale

    def _gradient(self, orbitals: Array, is_rough: bool) -> Array:
        model, occupations, kept = self.model, self.problem.occupations, self.problem.kept
        if is_rough:
            found = model.estimate(orbitals, occupations, kept)
        else:
            found = model.evaluate(orbitals, occupations, self._grid)
        own = self.free * rotation_gradient(orbitals, found.gradient)
        return own - self.multiplier * self._normal_at(orbitals)

    def _normal_at(self, orbitals: Array) -> Array:
        occupied = orbitals[:, : self.free.shape[1]]
        slope = sum((each(occupied)[1] for each in self.problem.constraints), 0 * occupied)
        return self.free * rotation_gradient(orbitals, slope)

    def _across(self, force: Array) -> Array:
        """A gradient without its part along the normal of the constraint."""
        return force - np.vdot(self._dual, force) * self._normal

    def _modelled(self, force: Array) -> Array:
        return self.free * self._curvature.apply(force, signed_inverse)

    def _guess(self, force: Array) -> Array:
        step = self._modelled(force)
        if self._dual.any():
            step -= np.vdot(self._dual, step) / np.vdot(self._dual, self._along) * self._along
        return step
