"""First estimates of all states but a closed shell's singles: a small configuration interaction in

    H = F + V / 2,

the half-and-half functional's Kohn-Sham matrix and half the repulsion beyond its mean field. It is
an operator, so its roots do not depend on the choice among degenerate orbitals, nor on the point
group. A closed shell's singles join it as the roots of `linear_response`.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy.optimize import linear_sum_assignment

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.configurations import Configuration, rank
from pyscf_edft.core.groups import Irrep
from pyscf_edft.engine import slater_condon
from pyscf_edft.engine.active_space import ActiveSpace, all_pairs
from pyscf_edft.engine.catalogue import Catalogue
from pyscf_edft.engine.determinants import Determinants
from pyscf_edft.engine.multiplets import Multiplet, in_common_space
from pyscf_edft.molecule.symmetry.pairs import first_partner, probed
from pyscf_edft.relaxed.energy.occupations import ActiveState
from pyscf_edft.relaxed.guess.guess import Guess, singles_vector
from pyscf_edft.relaxed.orbitals.ground import GUESS_EXCHANGE, GroundState

Symmetry = tuple[int, Irrep]

_NEGLIGIBLE = 5e-3  # a coefficient


class SmallCI:
    """The CI among some configurations. `catalogue` is over the ground state's frame."""

    def __init__(
        self, ground: GroundState, catalogue: Catalogue, configurations: Sequence[Configuration]
    ) -> None:
        self.ground, self.catalogue, self.configurations = ground, catalogue, configurations
        self.space = ActiveSpace(catalogue.reference, configurations)
        self._probes: dict[Configuration, Array] = {}
        self.multiplets: dict[Symmetry, list[Multiplet]] = defaultdict(list)
        catalogue.prepare(configurations)
        for each in (m for configuration in configurations for m in catalogue.of(configuration)):
            self.multiplets[each.symmetry].append(each)

    def roots(self, symmetry: Symmetry, singles: Sequence[Guess] = ()) -> list[Guess]:
        """One partner of each root, ascending, with the label of the term that it is most like."""
        if not (multiplets := self.multiplets.get(symmetry)):
            return list(singles)
        partners = [replace(each, vectors=self._first_partner(each)) for each in multiplets]
        determinants, vectors = in_common_space(self.space, partners)
        terms = [each for each in partners for _ in each.vectors.T]
        matrix, count = self._matrix(determinants, vectors, terms, singles), len(singles)
        is_raised = [0] * count + [count and rank(t.configuration) == 2 for t in terms]
        raised = self.ground.settings.doubles_shift * np.array(is_raised)
        energies, mixing = np.linalg.eigh(matrix + np.diag(raised))
        energies -= raised @ mixing**2
        labels: list[Guess | Multiplet] = [*singles, *terms]
        found = {}
        for n, place in zip(*linear_sum_assignment(mixing.T**2, maximize=True), strict=True):
            term, c = labels[place], mixing[:, n]
            # Of a pair of complex-conjugate irreps both partners are there, and one will do.
            found[id(term)] = Guess(
                term.configuration,
                *symmetry,
                term.copy,
                float(energies[n]),
                np.tensordot(c[:count], [s.amplitudes for s in singles], 1) if count else None,
                *self._pruned(determinants, vectors @ c[count:], symmetry[0]),
                [(labels[k], float(c[k] ** 2)) for k in np.flatnonzero(abs(c) > 0.1)],
            )
        return sorted(found.values(), key=lambda each: each.estimate)

    def _matrix(
        self,
        determinants: Determinants,
        vectors: Array,
        terms: list[Multiplet],
        singles: Sequence[Guess],
    ) -> Array:
        """The CI matrix over the singles and then the terms, less the ground energy."""
        count, size, orbitals = len(singles), len(determinants), self.space.orbitals
        if singles:
            holes, particles = np.split(orbitals, [np.searchsorted(orbitals, self.ground.pairs)])
            excited, block = (
                _single_excitations(len(holes), len(particles)),
                np.ix_(holes, particles - self.ground.pairs),
            )
            own = [
                singles_vector(excited, np.asarray(s.amplitudes)[block], s.multiplicity)
                for s in singles
            ]
            determinants = Determinants(np.vstack([determinants.occupied, excited.occupied]))
        whole = self._among(determinants) - self._ground_energy * np.eye(len(determinants))
        matrix = np.diag([*(each.estimate for each in singles), *np.zeros(len(terms))])
        matrix[count:, count:] = vectors.T @ whole[:size, :size] @ vectors
        is_double = np.array([rank(each.configuration) == 2 for each in terms])
        if singles:  # the relaxed ground state has no element with them
            matrix[:count, count:] = own @ whole[size:, :size] @ vectors * is_double
            matrix[count:, :count] = matrix[:count, count:].T
        return matrix

    @cached_property
    def _ground_energy(self) -> float:
        determinants, vectors = in_common_space(self.space, [self.catalogue.ground], 1)
        return float((vectors.T @ self._among(determinants) @ vectors).item())

    @cached_property
    def _integrals(self) -> tuple[Array, Array]:
        orbitals, n = self.space.orbitals, len(self.space.orbitals)
        eri = np.zeros((0,) * 4)
        if n:
            eri = self.catalogue.reference.eri(orbitals, orbitals, all_pairs(orbitals, orbitals))
        eri = GUESS_EXCHANGE * eri.reshape((n,) * 4).transpose(2, 0, 3, 1)
        return self.ground.guess_fock[np.ix_(orbitals, orbitals)], eri

    def _among(self, determinants: Determinants) -> Array:
        mean = self.ground.frame.filling[self.space.orbitals]
        return slater_condon.matrix_of(determinants, *self._integrals, mean)

    def _first_partner(self, multiplet: Multiplet) -> Array:
        if multiplet.irrep.dimension == 1:
            return multiplet.vectors
        if (own := multiplet.configuration) not in self._probes:
            operators = ActiveSpace(self.catalogue.reference, [own]).operators()
            self._probes[own] = probed(self.ground.frame, multiplet.determinants, operators)[1]
        return first_partner(multiplet.vectors, self._probes[own])

    def _pruned(
        self, determinants: Determinants, vector: Array, multiplicity: int
    ) -> tuple[ActiveState | None, Array | None]:
        """The state without its negligible configurations, and its orbitals."""
        which = determinants.configurations[1]
        kept = np.bincount(which, vector**2)[which] > _NEGLIGIBLE**2
        if not kept.any():
            return None, None
        state = ActiveState(Determinants(determinants.occupied[kept]), vector[kept], multiplicity)
        return state, self.space.orbitals


def _single_excitations(holes: int, particles: int) -> Determinants:
    occupied = np.zeros((2 * holes * particles, 2, holes + particles), bool)
    occupied[:, :, :holes] = True
    for row, (spin, i, a) in zip(
        occupied, product(range(2), range(holes), range(particles)), strict=True
    ):
        row[spin, [i, holes + a]] = False, True
    return Determinants(occupied)
