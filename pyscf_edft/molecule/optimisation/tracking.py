"""A single excitation from one geometry to the next, by the overlap of its amplitudes."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.linalg import sqrtm

from pyscf_edft.core.arrays import Array
from pyscf_edft.molecule.optimisation.excited import Candidate
from pyscf_edft.molecule.optimisation.search import Search
from pyscf_edft.molecule.optimisation.setting import Setting

_LOOKED_AT = 40  # states, the lowest first
_UNRIVALLED = 0.5  # a squared overlap that no other state can exceed


@dataclass(frozen=True, eq=False)
class Track:
    multiplicity: int
    amplitudes: Array  # in Löwdin's basis, in which they change little as the atoms move

    @classmethod
    def of(cls, setting: Setting, candidate: Candidate) -> Track | None:
        """None for any other kind of state, which is followed by its label."""
        if candidate.state is not None:
            return None
        holes, particles = _orthogonal(setting)
        return cls(candidate.multiplicity, holes @ candidate.start @ particles.T)

    def successor(self, search: Search) -> Candidate:
        """The state of a new geometry that is most like this one."""
        holes, particles = _orthogonal(search.setting)
        earlier = holes.T @ self.amplitudes @ particles
        stream = search.ascending(lambda term: term.multiplicity == self.multiplicity, 1)
        found, count, rotations = [], holes.shape[1], search.setting.ground.frame.rotations
        for each in islice((each for each in stream if each.state is None), _LOOKED_AT):
            # Only one partner of a degenerate state is at hand, so every image of it is tried.
            images = (g[:count, :count] @ each.start @ g[count:, count:].T for g in rotations)
            found.append((max(np.vdot(earlier, image) ** 2 for image in images), each))
            if found[-1][0] > _UNRIVALLED:
                break
        return max(found, key=lambda pair: pair[0])[1]


def _orthogonal(setting: Setting) -> list[Array]:
    orbitals = sqrtm(setting.hamiltonian.overlap).real @ setting.ground.frame.coefficients
    return np.hsplit(orbitals, [setting.ground.pairs])
