"""One-particle density matrices of a state, and between it and the ground state."""

from dataclasses import dataclass

import numpy as np

from pyscf_edft.core.arrays import Array, Indices
from pyscf_edft.core.reference import Reference
from pyscf_edft.engine.active_space import ActiveSpace
from pyscf_edft.engine.multiplets import Multiplet, in_common_space
from pyscf_edft.engine.transitions import Mixture


@dataclass(frozen=True, eq=False)
class Densities:
    """One partner of a state, over some of a reference's orbitals. The rest are empty."""

    orbitals: Indices
    density: Array  # both spins together
    transition: Array  # <state|p† q|ground>, both spins together
    amplitudes: Array  # the same for one spin, as [hole, particle]


def alone(multiplet: Multiplet) -> Mixture:
    """A multiplet's first partner."""
    return [multiplet], np.eye(multiplet.leading)[0]


def densities_of(reference: Reference, ground: Mixture, state: Mixture) -> Densities:
    multiplets = [*ground[0], *state[0]]
    space = ActiveSpace(reference, (each.configuration for each in multiplets))
    determinants, vectors = in_common_space(space, multiplets)
    is_leading = np.concatenate(
        [np.arange(each.irrep.dimension) < each.leading for each in multiplets]
    )
    lower, upper = np.split(vectors[:, is_leading], [len(ground[1])], axis=1)
    ket, bra, closed = lower @ ground[1], upper @ state[1], reference.orbitals(space.core)
    padding = [(len(closed), 0)] * 2
    density = np.pad(determinants.one_particle(bra, bra).sum(axis=0), padding)
    density[np.diag_indices(len(closed))] = 2
    alpha, beta = (np.pad(each, padding) for each in determinants.one_particle(bra, ket))
    return Densities(np.append(closed, space.orbitals), density, alpha + beta, alpha.T)
