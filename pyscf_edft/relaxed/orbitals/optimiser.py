"""Orbitals that make a state's energy stationary, which for an excited state is a saddle point.

The steps are Newton's with a model of the curvature, corrected by Anderson's mixing of the last
ones (J. ACM 12, 547 (1965)). At first the soft rotations, which lead to other states, are held,
and the rest relax. This is the freeze and release of arXiv:2501.18568.

The steps are taken on a coarse grid. Its difference from the functional's own grid is computed near
the end, and added from then on as a linear term.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pyscf_edft.core.arrays import Array, Indices, Mask
from pyscf_edft.relaxed.energy.model import EnergyAndGradient, Fineness, Model
from pyscf_edft.relaxed.energy.occupations import Occupations
from pyscf_edft.relaxed.orbitals.curvature import Curvature

_SOFT = 0.3  # Hartree: a rotation with less curvature is held at first
_FLAT = 0.03  # a smaller curvature counts as this
_RELEASE = 1e-3  # Hartree: the energy still to be gained when the soft rotations are let go
_COARSE = 1e-6  # and when the coarse grid is first corrected by the fine one
_CALIBRATED = 2500  # radians² over the tolerance: how far that correction holds
_FURTHER = 15  # steps, for a tighter tolerance
_CALIBRATION: tuple[Fineness, Fineness] = "fine", "coarse"
_HISTORY = 12
LEAST_LIKENESS = 0.4  # an active orbital that keeps less of its start has become another

# A function of the occupied orbitals that is to vanish: its value, and its derivative by them.
Constraint = Callable[[Array], tuple[float, Array]]


@dataclass(frozen=True, eq=False)
class Problem:
    occupations: Occupations
    orbitals: Array  # the start: closed, active, empty
    classes: Indices  # the parity class of each
    kept: int  # the operations that the classes count
    constraints: Sequence[Constraint] = ()
    tethers: Array | None = None  # a potential for each active orbital, which the energy leaves out


@dataclass(frozen=True)
class Convergence:
    conv_tol: float  # in Hartree, on the energy that the next step would gain or lose
    max_cycle: int
    longest_step: float = 0.3  # in radians
    renewal: int = 15  # the number of steps after which the curvature is modelled anew
    flat: float = _FLAT
    is_rough: bool = False  # whether the rough grid will do

    def careful(self) -> Convergence:
        """For a second attempt."""
        return replace(self, longest_step=0.1, renewal=5)


@dataclass(frozen=True, eq=False)
class RelaxedOrbitals:
    problem: Problem
    orbitals: Array
    energy: float
    converged: bool
    cycles: int  # of all attempts
    multipliers: Array = field(default_factory=lambda: np.zeros(0))  # of the constraints
    likeness: float = 1.0  # the least weight that an active orbital has kept of its start
    held: bool = False  # whether a constraint had to keep it from sliding to another state

    @property
    def occupied(self) -> Array:
        return self.orbitals[:, : self.problem.occupations.active.stop]

    @property
    def active(self) -> Array:
        return self.orbitals[:, self.problem.occupations.active]

    @property
    def is_sound(self) -> bool:
        return self.converged and self.likeness > LEAST_LIKENESS


def relax(
    model: Model, problem: Problem, convergence: Convergence, then: float | None = None
) -> RelaxedOrbitals:
    """The stationary point next to the start.

    Once it has converged, a few more steps try for the tolerance `then`, which a flat rotation
    may not allow.
    """
    optimiser, most = _Optimiser(model, problem, convergence), convergence.max_cycle
    if problem.occupations.spins.shape[2]:
        optimiser.run(_RELEASE, "rough", min(6, most // 4), hold_soft=True)
        optimiser.renew()
    if model.semi_local.size and not convergence.is_rough:
        optimiser.run(max(_COARSE, convergence.conv_tol), "coarse", most - 1)
    converged = optimiser.finish(convergence.conv_tol, most)
    best = optimiser.best
    if converged and then is not None and optimiser.finish(then, optimiser.cycles + _FURTHER):
        best = optimiser.best
    return replace(best, converged=converged, cycles=optimiser.cycles)


def rotated(orbitals: Array, rotation: Array) -> Array:
    """The orbitals after κ[p, occupied q], by Cayley's form of the exponential."""
    half = np.zeros((len(rotation),) * 2)
    half[:, : rotation.shape[1]] = rotation / 2
    half -= half.T
    unit = np.eye(len(half))
    return orbitals @ np.linalg.solve(unit - half, unit + half)


def rotation_gradient(orbitals: Array, derivative: Array) -> Array:
    """The derivative by κ[p, occupied q] from that by the occupied orbitals' coefficients."""
    gradient = orbitals.T @ derivative
    count = gradient.shape[1]
    gradient[:count] = np.tril(gradient[:count] - gradient[:count].T)
    return gradient


class _Optimiser:
    def __init__(self, model: Model, problem: Problem, convergence: Convergence) -> None:
        self.model, self.problem, self.convergence = model, problem, convergence
        self.orbitals, self.cycles, self.free = problem.orbitals, 0, free_rotations(problem)
        self.best = RelaxedOrbitals(problem, self.orbitals, np.nan, False, 0)
        self.history: list[tuple[Array, Array]] = []  # steps, and how each changed the residual
        self.anchor = self.orbitals[:, : problem.occupations.active.stop]
        self.defect = EnergyAndGradient(0.0, np.zeros_like(self.anchor))
        self.renew()

    def renew(self) -> None:
        problem = self.problem
        grid = self.model.grid("rough", problem.kept)
        self.curvature = Curvature(
            self.model, self.orbitals, problem.occupations, problem.classes, grid, problem.tethers
        )
        self.renewed = self.cycles

    def calibrate(self) -> None:
        """Make the coarse grid give the fine one's energy and gradient, at the present orbitals."""
        occupied = self.orbitals[:, : self.problem.occupations.active.stop]
        (e_fine, fine), (e_coarse, coarse) = (
            self.model.grid(each, self.problem.kept).gradient(occupied, self.problem.occupations)
            for each in _CALIBRATION
        )
        self.anchor, self.defect = occupied, EnergyAndGradient(e_fine - e_coarse, fine - coarse)

    def finish(self, tolerance: float, most: int) -> bool:
        """Converge on the fine grid, calibrating again whenever the orbitals have strayed."""
        if self.convergence.is_rough or not self.model.semi_local.size:
            return self.run(tolerance, "rough", most, is_last=True)
        while self.cycles < most:
            if not self._is_calibrated(tolerance):
                self.calibrate()
            if self.run(tolerance, "coarse", most, is_last=True) and self._is_calibrated(tolerance):
                return True
        return False

    def _is_calibrated(self, tolerance: float) -> bool:
        moved = self.orbitals[:, : self.anchor.shape[1]] - self.anchor
        distance = np.vdot(moved, self.model.overlap @ moved)
        return bool(self.defect.gradient.any() and distance < _CALIBRATED * tolerance)

    def run(
        self,
        tolerance: float,
        fineness: Fineness,
        most: int,
        hold_soft: bool = False,
        is_last: bool = False,
    ) -> bool:
        """Step until little energy is left to gain, or until `most` cycles are used in all."""

        def inverse(values: Array, is_stiff: bool) -> Array:
            signs = values > _SOFT if hold_soft and not is_stiff else np.where(values < 0, -1, 1)
            return signs / np.maximum(abs(values), self.convergence.flat)

        last = None
        while self.cycles < most:
            if self.cycles - self.renewed >= self.convergence.renewal:
                self.renew()
            residual, normals, errors = self._evaluate(fineness)
            if last is not None:
                self.history = [*self.history[1 - _HISTORY :], (last[0], residual - last[1])]
            measured = self._measured(residual, inverse)
            is_done = measured @ measured < tolerance and np.all(abs(errors) < np.sqrt(tolerance))
            step = self._step(residual, measured, normals, errors, inverse)
            if is_done and is_last:
                gain = float(np.vdot(residual, step)) / 2
                self.best = replace(
                    self.best, energy=self.best.energy + np.clip(gain, -tolerance, tolerance)
                )
                return True
            self.orbitals, last = rotated(self.orbitals, step), (step, residual)
            if is_done:
                return True
        return False

    def _evaluate(self, fineness: Fineness) -> tuple[Array, Array, Array]:
        """The gradient less the constraints' forces; their gradients, and their values."""
        problem, orbitals = self.problem, self.orbitals
        grid = self.model.grid(fineness, problem.kept)
        found = self.model.evaluate(orbitals, problem.occupations, grid)
        self.cycles += 1
        moved = orbitals[:, : self.anchor.shape[1]] - self.anchor
        energy = found.energy + self.defect.energy + float(np.vdot(self.defect.gradient, moved))
        found = EnergyAndGradient(energy, found.gradient + self.defect.gradient)
        if problem.tethers is not None:
            active = problem.occupations.active
            found.gradient[:, active] += 2 * np.einsum(
                "tmn,nt->mt", problem.tethers, orbitals[:, active]
            )
        gradient = self.free * rotation_gradient(orbitals, found.gradient)
        held = [each(orbitals[:, : gradient.shape[1]]) for each in problem.constraints]
        errors = np.array([value for value, _ in held])
        normals = np.reshape(
            [self.free * rotation_gradient(orbitals, slope) for _, slope in held],
            (len(held), gradient.size),
        )
        multipliers = _solved(normals @ normals.T, normals @ gradient.ravel())
        energy = found.energy - multipliers @ errors
        self.best = RelaxedOrbitals(problem, orbitals, energy, False, 0, multipliers)
        return gradient - (multipliers @ normals).reshape(gradient.shape), normals, errors

    def _measured(self, residual: Array, inverse: Callable[[Array, bool], Array]) -> Array:
        """The residual in units whose square is an energy."""
        return self.curvature.apply(residual, lambda *x: np.sqrt(abs(inverse(*x)))).ravel()

    def _step(
        self,
        residual: Array,
        measured: Array,
        normals: Array,
        errors: Array,
        inverse: Callable[[Array, bool], Array],
    ) -> Array:
        step = np.zeros_like(residual)
        if self.history:
            steps, changes = map(np.array, zip(*self.history, strict=True))
            basis = np.array([self._measured(change, inverse) for change in changes])
            sizes = np.linalg.norm(basis, axis=1) + 1e-300
            mixing = np.linalg.lstsq(basis.T / sizes, measured, rcond=1e-4)[0] / sizes
            step = -np.tensordot(mixing, steps, 1)
            residual = residual - np.tensordot(mixing, changes, 1)
        step -= self.free * self.curvature.apply(residual, inverse)
        if len(normals):
            responses = self.free.ravel() * [
                self.curvature.apply(each.reshape(step.shape), signed_inverse).ravel()
                for each in normals
            ]
            forces = _solved(normals @ responses.T, errors + normals @ step.ravel())
            step -= (forces @ responses).reshape(step.shape)
        return step / max(1.0, float(np.linalg.norm(step, 2)) / self.convergence.longest_step)


def signed_inverse(values: Array, is_stiff: bool) -> Array:
    """One over the curvatures, with the flat ones stiffened."""
    return np.where(values < 0, -1, 1) / np.maximum(abs(values), _FLAT)


def _solved(matrix: Array, right: Array) -> Array:
    """The solution, without the constraints that symmetry has already met."""
    values, vectors = np.linalg.eigh(matrix)
    kept = abs(values) > 1e-8
    return vectors[:, kept] @ (right @ vectors[:, kept] / values[kept])


def free_rotations(problem: Problem) -> Mask:
    """Those within a parity class that can change the energy, as [p, occupied q]."""
    occupations, classes = problem.occupations, problem.classes
    count, spins = (
        occupations.active.stop,
        occupations.spins.reshape(2 * len(occupations.weights), -1),
    )
    # Two orbitals that every determinant fills alike differ only if T tells them apart.
    patterns = np.zeros((len(classes), len(spins) + 1))
    patterns[: occupations.closed, :-1], patterns[occupations.active, :-1] = 1, spins.T
    in_transition = abs(occupations.transition).max(axis=(1, 2, 3), initial=0) > 1e-10
    patterns[occupations.active, -1] = in_transition * (1 + np.arange(len(in_transition)))
    # An orbital that the state leaves empty counts as empty, even if the functional uses it.
    patterns[occupations.active][abs(occupations.electrons[occupations.active]) < 1e-10] = 0
    differ = (patterns[:, None] != patterns[:count]).any(axis=2)
    return np.tril(differ & (classes[:, None] == classes[:count]), -1)
