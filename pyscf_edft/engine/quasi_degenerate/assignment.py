"""Which eigenstate each Kohn-Sham state stands for."""

import numpy as np

from pyscf_edft.core.arrays import Array, Indices

MIXED = 0.2  # two states that each have this weight in the other's partner are mixed


def assign(weights: Array, ks_energies: Array, energies: Array, spread: bool = False) -> Indices:
    """The eigenstate for each row of weights[Kohn-Sham state, eigenstate], or -1 if none is left.

    Partners have the largest sum of squared overlaps. Among strongly mixed states the overlaps
    only mark out the group. There the order of the Kohn-Sham energies decides, since levels of
    one symmetry do not cross as the interaction is switched on.

    With `spread`, a state that has no majority in any eigenstate is mixed with all that share
    half as much with it, one way or the other. A perturber of a Rydberg series is such a state.
    """
    from scipy.optimize import linear_sum_assignment
    from scipy.sparse.csgraph import connected_components

    rows, columns = linear_sum_assignment(weights, maximize=True)
    paired = weights[np.ix_(rows, columns)]
    mixed = np.minimum(paired, paired.T) > MIXED
    if spread:
        mixed |= (paired.diagonal() < 0.5) & (np.maximum(paired, paired.T) > MIXED / 2)
    count, groups = connected_components(mixed, directed=False)
    partners = np.full(len(weights), -1)
    for group in range(count):
        own, theirs = rows[groups == group], columns[groups == group]
        own = own[np.argsort(ks_energies[own], kind="stable")]
        partners[own] = theirs[np.argsort(energies[theirs], kind="stable")]
    return partners
