"""The exact spectrum of a two-electron system."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from pyscf import lib

from model1d import cusp, expansion
from model1d.interactions import Contact
from model1d.orbitals import MAX_ORBITALS, lowest_orbitals
from model1d.pairs import Pairs, Sector, symmetries
from model1d.state import State
from model1d.system import System
from model1d.tails import Amplitude, ground_amplitude
from pyscf_edft.core.arrays import Array
from pyscf_edft.core.errors import InputError, spin_choice, whole_number

MAX_STATES = 100
_ACCEPTED_ERROR = 1e-6  # Hartree
_TIE = 1e-10  # Hartree; a singlet and a triplet closer than this are listed triplet first
_FEW_CUSP_ORBITALS, _MOST_CUSP_ORBITALS = 36, 60
_SMALL_GRID = 100  # up to this many points, all the orbitals cost no more than a few


class Spectrum(lib.StreamObject):
    """The exact ground state and the lowest excited states, each of pure spin. `solve` makes it.

    Attributes:
        e_ground: the ground state's total energy, in Hartree.
        e: the excitation energies in Hartree, in ascending order.
        multiplicity: 1 or 3 for each excited state.
        excited: those states, each a `State` like `ground`.
        error: an estimate of how far the worst energy is from the exact one on this grid.
        converged: whether that is under 1e-6 Hartree.
    """

    def __init__(self, ground: State, excited: list[State], verbose: int) -> None:
        self.system, self.ground, self.excited = ground.system, ground, excited
        self.verbose = verbose
        self.e_ground = ground.energy
        self.e = np.array([state.energy - ground.energy for state in excited])
        self.multiplicity = np.array([state.multiplicity for state in excited], dtype=int)
        self.error = max(state.error for state in (ground, *excited))
        self.converged = self.error < _ACCEPTED_ERROR
        self.warnings: list[str] = []
        if not self.converged:
            self.warnings.append(
                f"the exact energies may be off by {self.error:.0e} Hartree; on a grid of up to "
                f"{MAX_ORBITALS} points every orbital is used, so take fewer points"
            )

    @cached_property
    def amplitude(self) -> Amplitude:
        """The square root of the ground state's density, from which the potential is found."""
        return ground_amplitude(self.ground)

    @property
    def density(self) -> Array:
        """The ground state's density on x, with a small relative error even in its tails."""
        return self.system.density_of(2 * self.amplitude.normalised**2)

    @property
    def densities(self) -> Array:
        """The densities of the excited states, as [state, point of x]."""
        return np.array([state.density for state in self.excited]).reshape(-1, len(self.system.x))


def solve(
    system: System, nstates: int = 10, singlet: bool | None = None, verbose: int = lib.logger.NOTE
) -> Spectrum:
    """Solve the Schrödinger equation of the two electrons.

    Args:
        system: the model.
        nstates: how many excited states to find beside the ground state.
        singlet: True for singlets only, False for triplets only, None for both.
        verbose: PySCF's level of logging.

    Returns:
        The states, with energies in Hartree.
    """
    if not isinstance(system, System):
        raise InputError(f"expected a model1d.System, not {type(system).__name__}")
    spin_choice("singlet", singlet)
    nstates = whole_number("nstates", nstates, 0)
    if nstates > (limit := most_states(system, singlet)):
        raise InputError(
            f"nstates is {nstates} and the limit on this grid is {limit}; ask for fewer"
        )
    wanted = symmetries(system.symmetric, singlet)
    if nstates == 0:
        found = _lowest(system, [(1, 1)], 1)
    elif (1, 1) in wanted:
        found = _lowest(system, wanted, nstates + 1)
    else:
        found = _lowest(system, [(1, 1)], 1) + _lowest(system, wanted, nstates)
    # The ground state has no node, so it is an even singlet, however close another state comes.
    ground = min((s for s in found if (s.multiplicity, s.parity) == (1, 1)), key=lambda s: s.energy)
    others = [state for state in found if state is not ground]
    others.sort(key=lambda state: state.energy + _TIE * (state.multiplicity == 1))
    ascending = np.maximum.accumulate([state.energy for state in (ground, *others)])[1:].tolist()
    excited = [replace(state, energy=e) for state, e in zip(others, ascending, strict=True)]
    spectrum = Spectrum(ground, excited[:nstates], verbose)
    for warning in spectrum.warnings:
        lib.logger.warn(spectrum, warning)
    return spectrum


def most_states(system: System, singlet: bool | None) -> int:
    """How many excited states of this spin may be asked for."""
    size = len(system.points)
    singlets, triplets = size * (size + 1) // 2 - 1, size * (size - 1) // 2
    return min(MAX_STATES, {True: singlets, False: triplets, None: singlets + triplets}[singlet])


def _lowest(system: System, wanted: list[Sector], count: int) -> list[State]:
    points = len(system.points)
    needed = _orbitals_needed(system, wanted, count)
    if not isinstance(system.interaction, Contact):
        return expansion.expanded_states(system, wanted, count, max(needed + 24, 48))
    # The cusp's functions converge quickly where the potential is smooth. Where they do not, a
    # grid of moderate size can use all its orbitals instead.
    size, fits = max(needed + 4, 12), points <= MAX_ORBITALS
    limit = _FEW_CUSP_ORBITALS if fits else _MOST_CUSP_ORBITALS
    if points > _SMALL_GRID and size + 4 <= limit:
        states = cusp.cusped_states(system, wanted, count, size, limit)
        if states[0].error < cusp.TOLERANCE or not fits:
            return states
    elif not fits:
        raise InputError(
            f"these states reach orbital {needed}, and with a contact interaction the limit is "
            f"{limit - 8}; lower nstates, or use at most {MAX_ORBITALS} points"
        )
    return expansion.expanded_states(system, wanted, count, points)


def _orbitals_needed(system: System, wanted: list[Sector], count: int) -> int:
    """How many orbitals the lowest `count` states would occupy without the interaction."""
    orbitals = lowest_orbitals(system.vext[1:-1], system.spacing, count + 1, system.symmetric)
    blocks = [Pairs(orbitals, symmetry) for symmetry in wanted]
    lowest = np.argsort(np.concatenate([pairs.energies for pairs in blocks]))[:count]
    return int(np.concatenate([pairs.second for pairs in blocks])[lowest].max()) + 1
