"""What all the states of one run share. With it, each state is a job of its own."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.engine.amplitudes import States
from pyscf_edft.molecule.optimisation.correlation import Semicanonical, second_order_matrix
from pyscf_edft.molecule.optimisation.filling import ActiveState
from pyscf_edft.molecule.optimisation.ground import GroundState
from pyscf_edft.molecule.optimisation.hamiltonian import Hamiltonian
from pyscf_edft.molecule.optimisation.solver import Problem, Tactic

_SKETCH_TOLERANCE = 2e-4  # Hartree


@dataclass(frozen=True, eq=False)
class Setting:
    hamiltonian: Hamiltonian
    ground: GroundState
    tactic: Tactic
    frozen: Array  # the orbitals that second order leaves out, over the basis
    mix: bool = True  # False keeps only the leading pair of a single excitation

    @property
    def pt2(self) -> float:
        """The functional's share of second order."""
        return self.hamiltonian.functional.pt2

    @cached_property
    def duals(self) -> Array:
        """Their transpose takes orbitals from the basis to the ground state's frame."""
        return self.hamiltonian.overlap @ self.ground.frame.coefficients

    @cached_property
    def position(self) -> Array:
        """The operator r over the frame, as [axis, p, q]."""
        frame = self.ground.frame.coefficients
        return frame.T @ self.hamiltonian.mol.intor_symmetric("int1e_r") @ frame

    @cached_property
    def ground_fock(self) -> Array:
        """Over the frame."""
        return self.fock(self.ground.problem, self.ground.frame.coefficients)

    @cached_property
    def e2_ground(self) -> float:
        """The ground state's E2; zero if the functional has no share of it."""
        if not self.pt2:
            return 0.0
        ground = self.ground
        orbitals = ground.frame.coefficients if ground.is_closed else ground.solution.orbitals
        fock = self.ground_fock if ground.is_closed else self.fock(ground.problem, orbitals)
        return self.e2(self.semicanonical(ground.problem, orbitals, fock), ground.state)

    @property
    def e_ground(self) -> float:
        return self.ground.solution.energy + self.pt2 * self.e2_ground

    def sketch(self) -> Setting:
        """The same on the rough grid and loosely converged: quick, and good to about 0.1 eV."""
        ground, problem = self.ground, self.ground.problem
        tactic = replace(self.tactic, conv_tol=_SKETCH_TOLERANCE, is_sketch=True)
        grid = self.hamiltonian.grid("rough", problem.kept)
        energy = self.hamiltonian.evaluate(ground.solution.orbitals, problem.filling, grid).energy
        ground = replace(ground, solution=replace(ground.solution, energy=energy))
        return replace(self, ground=ground, tactic=tactic)

    def fock(self, problem: Problem, orbitals: Array) -> Array:
        """A state's spin-averaged Kohn-Sham matrix over its orbitals."""
        grid = self.hamiltonian.grid("rough" if self.tactic.is_sketch else "fine", problem.kept)
        same_class = problem.classes[:, None] == problem.classes
        return same_class * self.hamiltonian.fock(orbitals, problem.filling, grid)

    def semicanonical(self, problem: Problem, orbitals: Array, fock: Array) -> Semicanonical:
        frozen = self.hamiltonian.overlap @ self.frozen
        return Semicanonical.of(orbitals, fock, problem.classes, problem.filling.active, frozen)

    def e2(self, own: Semicanonical, state: ActiveState) -> float:
        """The second-order energy of a state in its own orbitals."""
        states = States(state.determinants, state.vector[:, None], singles=False)
        return second_order_matrix(
            self.hamiltonian, own, states, state.multiplicity, np.ones(1)
        ).item()

    def among(self, vectors: Array) -> Array:
        """(pq|rs) of vectors[ground orbital, n]."""
        return self.hamiltonian.integrals.among(self.ground.frame.coefficients @ vectors)
