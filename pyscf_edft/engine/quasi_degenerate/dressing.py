"""Buffers relax as much as the main states do.

A model space sums a strong replacement s of a main state M to all orders. On a buffer J the same
replacement is often too weak to join, and second order then overrates it. For the relaxation of
a p shell that lowers J by up to 0.1 Hartree, so that it mixes with M where it should not. So the
second order of those replacements on J is scaled as the space scales it on M:

    H_JJ += E2_J (ΔE_M / E2_M - 1).

E2_J and E2_M are their second-order energies on J and on M. ΔE_M is what they lower M by when they
are diagonalised with it. Only replacements count that take electrons from shells which J and M
fill alike, and whose series converges on both. The idea of dressing a diagonal with what is
repeated on it is from J.-P. Daudey, J.-L. Heully and J.-P. Malrieu, J. Chem. Phys. 99, 1240 (1993).
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.configurations import Configuration, combined, difference, ks_energy, rank
from pyscf_edft.core.reference import Reference
from pyscf_edft.engine.perturbation.second_order import INTRUDER_RATIO
from pyscf_edft.engine.perturbation.sums import Neighbours
from pyscf_edft.engine.quasi_degenerate.model_space import ModelSpace


def dressing(
    reference: Reference,
    model: ModelSpace,
    matrix: Array,
    coupling: Array,
    neighbours: Sequence[Neighbours],
) -> Array:
    """For each multiplet, E2_J as it is and as it is to be.

    `matrix` is the undressed H_eff, and `coupling` the matrix of V.
    """
    partners, parts = model.multiplets[0].leading, np.zeros((2, len(model.multiplets)))
    mains = [each.configuration for each in model.main]
    rows: dict[Configuration, list[int]] = defaultdict(list)  # of the buffers
    for row in range(len(matrix)):
        if (configuration := model.multiplets[row // partners].configuration) not in mains:
            rows[configuration].append(row)
    for n, (buffer, near) in enumerate(zip(model.multiplets, neighbours, strict=True)):
        if buffer.configuration in mains:
            continue
        nearest = np.argmin([rank(difference(buffer.configuration, each)) for each in mains])
        main, first = model.main[nearest], nearest * partners
        changed = dict(difference(buffer.configuration, main.configuration))
        inside, on_main, on_buffer = list(range(first, first + partners)), 0.0, 0.0
        for other, own in rows.items():
            step = difference(other, main.configuration)
            target = combined(buffer.configuration, step)
            if target not in near or any(change < 0 and s in changed for s, change in step):
                continue
            strength, gap = np.linalg.norm(coupling[own, first]), ks_energy(reference, step)
            outer_gap = ks_energy(reference, target) - model.zeroth_order[-1]
            if 0 < strength < INTRUDER_RATIO * gap and near[target] < INTRUDER_RATIO:
                inside += own
                on_main -= strength**2 / gap
                on_buffer -= near[target] ** 2 * outer_gap
        if on_main:
            energies, vectors = np.linalg.eigh(matrix[np.ix_(inside, inside)])
            root = np.sum(vectors[:partners] ** 2, axis=0).argmax()
            parts[:, n] = on_buffer, on_buffer * (energies[root] - matrix[first, first]) / on_main
    return parts
