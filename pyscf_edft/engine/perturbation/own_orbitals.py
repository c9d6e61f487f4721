"""Second order for states that have orbitals of their own, as an ensemble double hybrid needs it.

The states are given, and need not be multiplets of the reference. They share one zeroth order.
"""

from itertools import combinations, product

import numpy as np
from scipy.linalg import block_diag

from pyscf_edft.core.arrays import Array, Indices
from pyscf_edft.engine.active_space import ActiveSpace
from pyscf_edft.engine.multiplets import spin_members
from pyscf_edft.engine.perturbation import one_particle, two_particles
from pyscf_edft.engine.perturbation.amplitudes import States, Surroundings
from pyscf_edft.engine.perturbation.second_order import Summation, joined
from pyscf_edft.engine.perturbation.sums import Sum, damped


def open_shell_matrix(
    summation: Summation,
    space: ActiveSpace,
    states: States,
    multiplicity: int,
    energy: float,
    damping: float,
) -> Array:
    """E2[I, J] without the core pairs, and without singles if `states` says so.

    Only the classes that hold singles differ between the members of a multiplet.
    """
    around, count = Surroundings(space, summation.free, summation.budget), states.vectors.shape[1]
    sectors = list(spin_members(states.determinants, states.vectors, multiplicity))
    if states.singles:
        sectors = [(*sectors[0][:2], 1.0)]
    determinants, vectors, weights = zip(*sectors, strict=True)
    members = States(joined(determinants), block_diag(*vectors), states.singles)
    doubles, rest = (
        Sum(space, np.full(each.vectors.shape[1], energy), summation.cuts, np.inf, damping)
        for each in (states, members)
    )
    whole = States(states.determinants, states.vectors)
    for n_holes, n_particles in product(range(3), range(2)):
        total, own = (doubles, whole) if n_holes == 2 else (rest, members)
        for _, block in one_particle.amplitudes(around, n_holes, n_particles, [own]):
            total.add(block)
    for n_holes in range(2):
        for block in two_particles.amplitudes(around, n_holes, whole):
            doubles.add(block)
    by_member = rest.matrix[0].reshape(len(weights), count, len(weights), count)
    return doubles.matrix[0] + np.einsum("m,mimj->ij", weights, by_member)


def same_spin(summation: Summation, electrons: Indices, damping: float) -> float:
    """What pairs of equal spin give to the E2 of the high-spin determinant with these occupations.

    Each shell must be one orbital. The gaps of a closed shell's ground state are never damped.
    """
    reference, levels, total = summation.reference, summation.reference.shell_energies, 0.0
    is_ground = not len(summation.spaces[0].shells)
    for filled in (electrons > 0, electrons > 1)[: 2 - is_ground]:
        holes, empty = (np.flatnonzero(summation.free & each) for each in (filled, ~filled))
        for pair in combinations(holes, 2) if len(empty) else ():
            eri = reference.eri(empty, empty, np.array([pair]))[0]
            gaps = levels[[*pair]].sum() - levels[empty, None] - levels[empty]
            total += np.sum((eri - eri.T) ** 2 / (gaps if is_ground else damped(gaps, damping))) / 2
    return float(total * (1 + is_ground))
