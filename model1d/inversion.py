"""The exact Kohn-Sham system. Its one occupied orbital is φ = sqrt(n / 2), so

v_s = ε + φ'' / 2φ,        ε = E(2 electrons) - E(1 electron).
"""

import numpy as np
from pyscf import lib

from model1d.interactions import Contact
from model1d.reference import KohnSham, checked_norb, kohn_sham_orbitals
from model1d.spectrum import Spectrum, solve
from model1d.state import State
from model1d.system import System
from model1d.tails import SCALE
from pyscf_edft.core.arrays import Array, Mask

CONTACT_ORBITALS = 200
_LEAST_ORBITALS = 64
_WATCHED_ORBITALS = 10  # the energies of so many must not hang on an uncertain tail
_ACCEPTED_SHIFT = 1e-5  # Hartree


def exact_ks(
    system: System | Spectrum, norb: int | None = None, verbose: int = lib.logger.NOTE
) -> KohnSham:
    """The Kohn-Sham system that has the exact density of a model.

    Args:
        system: the model, or the result of `solve`, which is then not solved again.
        norb: the number of orbitals in the sums; by default what the exact ground state needed.
        verbose: PySCF's level of logging.

    Returns:
        A reference for `DEC`, `DECPT2` or `QDDEC`.
    """
    if norb is not None and isinstance(system, System):
        checked_norb(system, norb)
    exact = system if isinstance(system, Spectrum) else solve(system, 0, verbose=verbose)
    ground, model = exact.ground, exact.system
    norb = None if norb is None else checked_norb(model, norb)
    hxc_potential, known = _hxc_potential(ground, exact.amplitude.values)
    potential = model.vext[1:-1] + hxc_potential
    count = _orbital_count(ground, norb)
    orbitals = kohn_sham_orbitals(model, potential, count, exact.amplitude.normalised)
    ks = KohnSham(model, potential, orbitals, norb)
    ks.e_tot, ks.verbose = exact.e_ground, verbose

    rougher, _ = _hxc_potential(ground, exact.amplitude.rougher)
    doubt = np.where(known, abs(rougher - hxc_potential), np.ptp(hxc_potential))
    for warning in _tail_warnings(ks, doubt):
        lib.logger.warn(ks, warning)
        ks.warnings.append(warning)
    ks.warnings += exact.warnings
    ks.converged = not ks.warnings
    return ks


def _orbital_count(ground: State, norb: int | None) -> int:
    """How many orbitals to hold. Response functions use all of them, however short the sums."""
    points = len(ground.system.points)
    if norb is None and isinstance(ground.system.interaction, Contact):
        return points if points <= 2 * CONTACT_ORBITALS else CONTACT_ORBITALS
    return max(norb or 0, len(ground.orbitals), _LEAST_ORBITALS)


def _hxc_potential(ground: State, amplitude: Array) -> tuple[Array, Mask]:
    """v_s - v_ext, and where it is known. It is interpolated where the amplitude underflows."""
    system = ground.system
    if system.symmetric:
        amplitude = (amplitude + amplitude[::-1]) / 2
    resolved = np.pad(amplitude > 1 / SCALE, 1, constant_values=True)
    known = resolved[:-2] & resolved[1:-1] & resolved[2:]
    curvature = np.diff(amplitude, 2, prepend=0, append=0)[known] / amplitude[known]
    homo = ground.energy - ground.orbitals.energies[0]
    values = homo + curvature / (2 * system.spacing**2) - system.vext[1:-1][known]
    return np.interp(system.points, system.points[known], values), known


def _tail_warnings(ks: KohnSham, doubt: Array) -> list[str]:
    """A warning if the uncertainty of v_s, `doubt`, could move a low orbital."""
    shifts = doubt[:, None] * ks.eigenstates.vectors[:, :_WATCHED_ORBITALS] ** 2
    affected = np.flatnonzero(shifts.sum(axis=0) > _ACCEPTED_SHIFT)
    if not len(affected):
        return []
    first = shifts[:, affected[0]]
    return [
        f"the density's tail near x = {ks.points[first.argmax()]:.3g} could not be resolved, so "
        f"v_s is uncertain there, and energies with orbital {affected[0] + 1} depend on that "
        f"cut-off, by up to {first.sum():.0e} Hartree; shorten the box or lower the barrier"
    ]
