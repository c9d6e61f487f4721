"""A state from one geometry to the next, by the overlap of its guess."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from pyscf import gto
from scipy.linalg import null_space
from scipy.optimize import linear_sum_assignment
from scipy.spatial.transform import Rotation

from pyscf_edft.core.arrays import Array
from pyscf_edft.molecule.symmetry.operations import turned_in_place
from pyscf_edft.relaxed.energy.occupations import ActiveState
from pyscf_edft.relaxed.guess.guess import Guess, in_natural_orbitals, overlaps_of
from pyscf_edft.relaxed.guess.search import Search
from pyscf_edft.relaxed.orbitals.ground import GroundState

_LOOKED_AT = 40  # states, the lowest first
_UNRIVALLED = 0.5  # a squared overlap that no other state can exceed


@dataclass(frozen=True, eq=False)
class Track:
    """Orbitals are kept in Löwdin's basis, in which they change little as the atoms move."""

    positions: Array
    state: ActiveState
    closed: Array
    active: Array

    @classmethod
    def of(cls, ground: GroundState, guess: Guess) -> Track:
        return next(cls.partners(ground, guess))

    @classmethod
    def partners(cls, ground: GroundState, guess: Guess) -> Iterator[Track]:
        """The guess itself, and then its images if it is degenerate."""
        (active, state), pairs = in_natural_orbitals(ground, guess), ground.pairs
        closed = np.eye(len(active))[:, :pairs] @ null_space(active[:pairs].T, 1e-6)
        rotations = ground.frame.rotations if guess.irrep.dimension > 1 else []
        for turn in (np.eye(len(active)), *rotations):
            orbitals = (ground.orthogonal @ (turn @ each) for each in (closed, active))
            yield cls(ground.model.mol.atom_coords(), state, *orbitals)

    def aligned(self, mol: gto.Mole) -> Track:
        """After the rotation that lays its atoms on those of `mol`."""
        new, old = (x - x.mean(axis=0) for x in (mol.atom_coords(), self.positions))
        # The axes themselves count a little, so that a linear molecule turns no more than it must.
        axes = 1e-3 * np.eye(3)
        turn = Rotation.align_vectors(np.vstack([new, axes]), np.vstack([old, axes]))[0].as_matrix()
        closed, active = (turned_in_place(mol, turn, x) for x in (self.closed, self.active))
        return Track(mol.atom_coords(), self.state, closed, active)

    def likeness(self, other: Track) -> float:
        """The squared overlap."""
        if self.state.multiplicity != other.state.multiplicity:
            return 0.0
        sides = ((t.state.determinants, t.closed, t.active) for t in (self, other))
        return float((self.state.vector @ overlaps_of(*sides) @ other.state.vector) ** 2)


def successors(tracks: Sequence[Track], search: Search) -> tuple[list[Guess], list[Track]]:
    """The states of a new geometry that are most like these, and their tracks from here on."""
    ground = search.ground
    tracks = [each.aligned(ground.model.mol) for each in tracks]
    spins = {each.state.multiplicity for each in tracks}
    stream = search.ascending(lambda term: term.multiplicity in spins, len(tracks), True)
    options: list[tuple[Guess, list[Track]]] = []
    table: list[list[float]] = []
    for guess in islice(stream, _LOOKED_AT * len(tracks)):
        partners = list(Track.partners(ground, guess))
        likeness = np.array([[old.likeness(new) for new in partners] for old in tracks])
        for _ in range(guess.irrep.dimension):  # each partner may have a predecessor of its own
            options.append((guess, [partners[n] for n in likeness.argmax(axis=1)]))
            table.append(likeness.max(axis=1))
        if len(table) >= len(tracks) and np.max(table, axis=0).min() > _UNRIVALLED:
            break
    chosen = np.argmax(table, axis=0)
    rows, columns = linear_sum_assignment(np.transpose(table), maximize=True)
    distinct = np.transpose(table)[rows, columns] > np.max(table, axis=0)[rows] / 2
    chosen[rows[distinct]] = columns[distinct]
    return [options[n][0] for n in chosen], [options[n][1][k] for k, n in enumerate(chosen)]
