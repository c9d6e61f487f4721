"""Orbitals that make a state's energy stationary, which for an excited state is a saddle point.

The steps are Newton's with a model of the curvature, corrected by Anderson's mixing of the last
ones (J. ACM 12, 547 (1965)). At first the soft rotations, which lead to other states, are held,
and the rest relax. This is the freeze and release of arXiv:2501.18568.

The steps are taken with the model's quick estimate. Its difference from the true gradient is
computed near the end, and added from then on. The energy is the true one at that point, plus the
integral of the gradient from there.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pyscf_edft.core.arrays import Array, Indices, Mask
from pyscf_edft.relaxed.energy.model import EnergyAndGradient, Model
from pyscf_edft.relaxed.energy.occupations import Occupations
from pyscf_edft.relaxed.orbitals.curvature import Curvature

_SOFT = 0.3  # Hartree: a rotation with less curvature is held at first
_FLAT = 0.03  # a smaller curvature counts as this
_RELEASE = 1e-3  # Hartree: the energy still to be gained when the soft rotations are let go
_NEAR = 1e-4  # and when the estimate is first corrected
_NOISE = 1e-9  # below which single precision cannot tell what is to be gained
_CALIBRATED = 2500  # radians² over the tolerance: how far that correction holds
_LOOSER = 100  # times the tolerance, where the model is approximate anyway
_OFF_CONSTRAINT = 0.01  # an overlap
_FURTHER = 15  # steps, for a tighter tolerance

# A function of the occupied orbitals that is to vanish: its value, and its derivative by them.
Constraint = Callable[[Array], tuple[float, Array]]


@dataclass(frozen=True, eq=False)
class Problem:
    """What to optimise: the occupations, the starting orbitals and the constraints."""

    occupations: Occupations
    orbitals: Array  # the start: closed, active, empty
    classes: Indices  # the parity class of each
    kept: int  # the operations that the classes count
    constraints: Sequence[Constraint] = ()
    restraints: Array | None = (
        None  # a potential for each active orbital, which the energy leaves out
    )


@dataclass(frozen=True)
class Convergence:
    """The tolerance and the step control of the optimiser."""

    conv_tol: float  # in Hartree, on the energy that the next step would gain or lose
    max_cycle: int
    longest_step: float = 0.3  # in radians
    renewal: int = 15  # the number of steps after which the curvature is modelled anew
    history: int = 20  # how many steps are mixed
    flat: float = _FLAT
    is_rough: bool = False  # whether the rough grid will do

    def careful(self) -> Convergence:
        """The shorter steps of a second attempt."""
        return replace(self, longest_step=0.1, renewal=5, history=7)


@dataclass(frozen=True, eq=False)
class RelaxedOrbitals:
    """The optimiser's result."""

    problem: Problem
    orbitals: Array
    energy: float
    converged: bool
    cycles: int  # of all attempts
    multipliers: Array = field(default_factory=lambda: np.zeros(0))  # of the constraints
    likeness: float = 1.0  # the least weight that an active orbital has kept of its start
    collapsed: bool = False  # whether that is too little for it to be the same state
    held: bool = False  # whether a constraint had to keep it from sliding to another state

    @property
    def occupied(self) -> Array:
        return self.orbitals[:, : self.problem.occupations.active.stop]

    @property
    def active(self) -> Array:
        return self.orbitals[:, self.problem.occupations.active]

    @property
    def is_intact(self) -> bool:
        """Whether the orbitals converged, and have not become those of another state."""
        return self.converged and not self.collapsed


def relax(
    model: Model, problem: Problem, convergence: Convergence, then: float | None = None
) -> RelaxedOrbitals:
    """Find the stationary point of the energy that is next to the starting orbitals.

    Once it has converged, a few more steps try for the tolerance `then`, which a flat rotation
    may not allow.
    """
    optimiser, most = _Optimiser(model, problem, convergence), convergence.max_cycle
    tolerance = convergence.conv_tol * (
        _LOOSER if model.is_approximate and not convergence.is_rough else 1
    )
    if problem.occupations.spins.shape[2]:
        optimiser.run(_RELEASE, min(6, most // 4), hold_soft=True)
        optimiser.renew()
    if not convergence.is_rough:
        optimiser.run(max(_NEAR, tolerance), most - 1)
    converged = optimiser.finish(tolerance, most)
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


@dataclass(eq=False)
class _Anchor:
    """Occupied orbitals with their accurate energy and gradient, and the estimate's error there."""

    occupied: Array
    accurate: EnergyAndGradient
    defect: Array | None = None  # until it is needed


class _Optimiser:
    def __init__(self, model: Model, problem: Problem, convergence: Convergence) -> None:
        self.model, self.problem, self.convergence = model, problem, convergence
        self.orbitals, self.cycles, self.free = problem.orbitals, 0, free_rotations(problem)
        self.best = RelaxedOrbitals(problem, self.orbitals, np.nan, False, 0)
        self.history: list[tuple[Array, Array]] = []  # steps, and how each changed the residual
        self.anchor: _Anchor | None = None
        self.renew()

    def renew(self) -> None:
        problem = self.problem
        grid = self.model.grid("rough", problem.kept)
        self.curvature = Curvature(
            self.model,
            self.orbitals,
            problem.occupations,
            problem.classes,
            grid,
            problem.restraints,
        )
        self.renewed = self.cycles

    def finish(self, tolerance: float, most: int) -> bool:
        """Converge the true energy, with a new anchor whenever the orbitals have strayed."""
        if self.convergence.is_rough:
            return self.run(tolerance, most, is_last=True)
        while self.cycles < most:
            if not self._is_anchored(tolerance):
                self._renew_anchor()
            if self.run(tolerance, most, is_last=True) and self._is_anchored(tolerance):
                return True
        return False

    @property
    def _occupied(self) -> Array:
        return self.orbitals[:, : self.problem.occupations.active.stop]

    def _renew_anchor(self) -> None:
        accurate = self.model.accurate(self.orbitals, self.problem.occupations, self.problem.kept)
        self.anchor = _Anchor(self._occupied, accurate)

    def _is_anchored(self, tolerance: float) -> bool:
        if self.anchor is None:
            return False
        moved = self._occupied - self.anchor.occupied
        distance = np.vdot(moved, self.model.overlap @ moved)
        return bool(distance <= _CALIBRATED * tolerance * (tolerance > _NOISE))

    def _energy_and_gradient(self, tolerance: float) -> EnergyAndGradient:
        if self.anchor and tolerance <= _NOISE and not self._is_anchored(tolerance):
            self._renew_anchor()
        model, problem, anchor = self.model, self.problem, self.anchor
        if anchor is None:
            return model.estimate(self.orbitals, problem.occupations, problem.kept)
        moved, accurate = self._occupied - anchor.occupied, anchor.accurate
        if not moved.any():
            return replace(accurate, gradient=accurate.gradient.copy())
        if anchor.defect is None:
            there = model.estimate(anchor.occupied, problem.occupations, problem.kept)
            anchor.defect = accurate.gradient - there.gradient
        here = model.estimate(self.orbitals, problem.occupations, problem.kept)
        gradient = here.gradient + anchor.defect
        change = float(np.vdot(accurate.gradient + gradient, moved)) / 2
        return EnergyAndGradient(accurate.energy + change, gradient)

    def run(
        self,
        tolerance: float,
        most: int,
        hold_soft: bool = False,
        is_last: bool = False,
    ) -> bool:
        """Step until little energy is left to gain, or until `most` cycles are used in all."""

        def inverse(values: Array, is_stiff: bool) -> Array:
            signs = values > _SOFT if hold_soft and not is_stiff else np.where(values < 0, -1, 1)
            return signs / np.maximum(abs(values), self.convergence.flat)

        last = None
        basis: list[Array] = []  # the changes of `history`, measured
        while self.cycles < most:
            if self.cycles - self.renewed >= self.convergence.renewal:
                self.renew()
                basis = []
            residual, normals, errors = self._evaluate(tolerance)
            if last is not None:
                self.history.append((last[0], residual - last[1]))
            basis += [self._measured(change, inverse) for _, change in self.history[len(basis) :]]
            recent = slice(-self.convergence.history, None)
            self.history, basis = self.history[recent], basis[recent]
            measured = self._measured(residual, inverse)
            is_done = measured @ measured < tolerance and np.all(abs(errors) < np.sqrt(tolerance))
            step = self._step(residual, np.array([measured, *basis]), normals, errors, inverse)
            if is_done and is_last:
                gain = float(np.vdot(residual, step)) / 2
                self.best = replace(
                    self.best, energy=self.best.energy + np.clip(gain, -tolerance, tolerance)
                )
                return True
            self.orbitals = rotated(self.orbitals, step)
            # A step onto the constraints cannot be undone, so it is of no use for the mixing.
            last = (step, residual) if np.all(abs(errors) < _OFF_CONSTRAINT) else None
            if is_done:
                return True
        return False

    def _evaluate(self, tolerance: float) -> tuple[Array, Array, Array]:
        """The gradient less the constraints' forces; their gradients, and their values."""
        problem, orbitals = self.problem, self.orbitals
        found = self._energy_and_gradient(tolerance)
        self.cycles += 1
        if problem.restraints is not None:
            active = problem.occupations.active
            found.gradient[:, active] += 2 * np.einsum(
                "tmn,nt->mt", problem.restraints, orbitals[:, active]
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
        """The next rotation. `measured` has the residual, and then the changes of `history`."""
        step, basis = np.zeros_like(residual), measured[1:]
        if self.history:
            steps, changes = map(np.array, zip(*self.history, strict=True))
            sizes = np.linalg.norm(basis, axis=1) + 1e-300
            mixing = np.linalg.lstsq(basis.T / sizes, measured[0], rcond=1e-4)[0] / sizes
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
    """Solve for the multipliers, leaving out the constraints that symmetry already meets."""
    values, vectors = np.linalg.eigh(matrix)
    kept = abs(values) > 1e-8
    return vectors[:, kept] @ (right @ vectors[:, kept] / values[kept])


def free_rotations(problem: Problem) -> Mask:
    """The mask [p, occupied q] of rotations that keep symmetry and can change the energy."""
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
