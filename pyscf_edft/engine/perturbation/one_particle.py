"""The amplitudes of the classes with at most one external electron.

The perturbation is V = sum f_pr p†r + 1/2 sum (p r|q s) p†q† s r. A determinant D of one class is
a target t in the active orbitals, with core holes h (none, one or two) and perhaps an external
electron a. To reach it, V must annihilate each hole, so the holes are among r and s. It must also
create a, which we call p. Every other index is active. Hence

    <D|V|J> = sum_k C[J, t, k] X[k, h, a],

where k runs over the terms of V, that is, over the active values of the other indices.

C[J, t, k] = sum_d <t|term k|d> J_d holds the signs and spins. It is the same for all h and a, so
`replacements` works it out once, with a stand-in orbital for each. X holds the integrals:

    k = (pair, p, q)    X = (p r|q s), where (r, s) = `table.pairs[pair]`
    k = (r, p)          X = f_pr, which can make one hole at most

With an external electron, p is a, and so leaves k to become a column of X. With a hole, so does
the r of f_pr. For one hole and one particle, as an example, X lists (a h|q s) and (a r|q h) for
all active q, r and s, and then f_ah.

So a class is one product of the sparse matrix C[(J, t), k], from `coupling`, and the dense
X[k, (h, a)], from `_integrals`. Two holes are taken in ascending order. If they are in one
orbital, the two stand-ins meet each D twice, and dividing by sqrt(2) makes the squares count it
once. With neither hole nor particle, the targets inside the model space are left out.

X vanishes unless the active orbitals of k have the same `Reference.parities` as h and a together.
So the product falls into one block for each parity, which in an atom saves a factor of eight.
"""

from collections.abc import Iterator

import numpy as np

from pyscf_edft.core.arrays import Array, Indices
from pyscf_edft.engine.parities import Parities
from pyscf_edft.engine.perturbation.amplitudes import (
    ABSENT,
    NONE,
    Amplitudes,
    States,
    Surroundings,
    choices,
)
from pyscf_edft.engine.perturbation.coupling import couplings
from pyscf_edft.engine.replacements import Replacements, replacements

_BLOCK_SIZE = 200_000  # numbers; larger blocks fall out of the processor's cache
_INTEGRALS_SIZE = 4_000_000  # more at a time is no faster


def amplitudes(
    around: Surroundings, n_holes: int, n_particles: int, variants: list[States]
) -> Iterator[tuple[int, Amplitudes]]:
    """One class for several variants of the states, which share determinants and integrals."""
    reference = around.reference
    holes = choices([reference.orbitals(around.core)] * n_holes)
    holes = holes[(np.diff(holes) >= 0).all(axis=1)]
    particles = reference.orbitals(around.external) if n_particles else ABSENT
    if len(holes) == 0 or len(particles) == 0:
        return
    # Without a particle the holes fix the parity, and a table for each one is that much smaller.
    groups = Parities(around.space).of(holes) * (n_particles == 0)
    for group in np.unique(groups):
        yield from _of_holes(around, holes[groups == group], particles, variants)


def _of_holes(
    around: Surroundings, holes: Indices, particles: Indices, variants: list[States]
) -> Iterator[tuple[int, Amplitudes]]:
    space, n_holes, n_particles = around.space, holes.shape[1], int(particles[0] != NONE)
    parities = Parities(space, holes)
    table = replacements(variants[0].determinants, n_holes, n_particles, parities)
    if len(table.targets) == 0:
        return
    electrons = table.electrons(space)
    outside = np.ones(len(electrons), bool)
    if n_holes == n_particles == 0:
        for configuration in space.configurations:
            same = np.arange(len(electrons))
            for shell, count in enumerate(space.electrons(configuration)):
                same = same[electrons[same, shell] == count]
            outside[same] = False

    width = max(1, min(around.budget, _INTEGRALS_SIZE) // table.n_terms)  # holes times particles
    counts = np.bincount(_of_columns(parities, holes, particles))
    of_terms = table.term_parities(parities.active, n_holes, n_particles)
    parts = []
    for variant, each in enumerate(variants):
        wanted = outside
        if not each.doubles:
            wanted = outside & (np.bincount(table.target[table.single], minlength=len(outside)) > 0)
        rows = np.flatnonzero((each.singles | ~table.single) & wanted[table.target])
        of_rows = of_terms[table.term[rows]]
        for parity in np.flatnonzero(counts).tolist():
            own = rows[of_rows == parity] if len(counts) > 1 else rows
            height = max(1, _BLOCK_SIZE // min(width, counts[parity]))
            parts += [(parity, variant, c) for c in couplings(table, own, each.vectors, height)]
    for some_particles in _split(particles, width):
        for some_holes in _split(holes, width // len(some_particles)):
            columns = _columns(around, table, parities, some_holes, some_particles)
            for parity, variant, coupling in parts:
                if parity in columns:
                    integrals, shells, left = columns[parity]
                    states, targets = coupling.states, coupling.targets
                    shape = len(states), len(targets), len(shells), -1, 1
                    values = coupling.times(integrals).reshape(shape)
                    block = Amplitudes(states, values, electrons[targets], shells, left, ABSENT)
                    yield variant, block


def _of_columns(parities: Parities, holes: Indices, particles: Indices) -> Indices:
    """The parity of each (choice of holes, particle)."""
    own = 0 if particles[0] == NONE else parities.of(particles[:, None])
    return (parities.of(holes)[:, None] ^ own).ravel()


def _columns(
    around: Surroundings,
    table: Replacements,
    parities: Parities,
    holes: Indices,
    particles: Indices,
) -> dict[int, tuple[Array, Indices, Indices]]:
    """By parity: those columns of X, and their shells as `Amplitudes.holes` and `left`."""
    reference = around.reference
    integrals, particles = _integrals(around, table, holes, particles)
    if len(particles) == 0:
        return {}
    if holes.shape[1] == 2:
        integrals[:, np.repeat(holes[:, 0] == holes[:, 1], len(particles))] /= np.sqrt(2)
    shells = reference.shell_of[holes]
    left = reference.shell_of[particles] if particles[0] != NONE else ABSENT
    of_columns = _of_columns(parities, holes, particles)
    if not of_columns.any():
        return {0: (integrals, shells, left)}
    columns = {}
    for parity in np.unique(of_columns).tolist():
        own = np.flatnonzero(of_columns == parity)
        choice, particle = np.divmod(own, len(particles))
        columns[parity] = integrals.take(own, axis=1), shells[choice], left[particle, None]
    return columns


def _integrals(
    around: Surroundings, table: Replacements, holes: Indices, particles: Indices
) -> tuple[Array, Indices]:
    """[term, (choice of holes, particle)], and the particles that are kept."""
    reference, active, n_holes = around.reference, around.space.orbitals, holes.shape[1]
    p = active if particles[0] == NONE else particles
    parts = []  # each as [choice, annihilated, p, q]
    if len(table.pairs):
        eri = reference.eri(p, active, table.orbital_pairs(active, holes).reshape(-1, 2))
        parts.append(eri.reshape(len(holes), -1, len(p), len(active)))
    if n_holes < 2:
        parts.append(around.field(p, holes if n_holes else active[None])[..., None])
    if particles[0] == NONE:
        return np.hstack([part.reshape(len(holes), -1) for part in parts]).T.copy(), ABSENT
    # Symmetry forbids most orbitals of an atom.
    allowed = np.any([np.any(np.any(part, axis=(0, 1)), axis=1) for part in parts], axis=0)
    integrals = np.empty((table.n_terms, len(holes) * allowed.sum()))
    start = 0
    for part in parts:
        ordered = part[:, :, allowed].transpose(1, 3, 0, 2)
        stop = start + part.shape[1] * part.shape[3]
        integrals[start:stop].reshape(ordered.shape)[...] = ordered
        start = stop
    return integrals, p[allowed]


def _split(rows: Indices, size: int) -> list[Indices]:
    return [rows[start : start + size] for start in range(0, len(rows), size)]
