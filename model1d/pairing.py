"""Each Kohn-Sham state with the exact state that it stands for, by symmetry and overlap."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from model1d.orbitals import Orbitals
from model1d.pairs import Pairs, symmetries
from model1d.reference import KohnSham
from model1d.spectrum import Spectrum, most_states, solve
from model1d.state import State
from pyscf_edft import DEC
from pyscf_edft.core.energies import KS
from pyscf_edft.core.errors import InputError
from pyscf_edft.engine.quasi_degenerate.assignment import MIXED, assign

_RIVALS = 20  # orbitals beyond the highest one asked about, whose pairs compete for exact states
_LEAST_WEIGHT = 0.02


@dataclass(frozen=True)
class Partner:
    """An exact state, and the squared overlap of a Kohn-Sham state with it."""

    state: State
    e: float  # the excitation energy
    weight: float
    unseen: float  # the weight of the Kohn-Sham state in the exact states above those solved for

    @property
    def is_clear(self) -> bool:
        return self.weight > max(_LEAST_WEIGHT, self.unseen)

    @property
    def is_settled(self) -> bool:
        """Whether solving for more exact states would change nothing."""
        return self.unseen < min(MIXED, max(_LEAST_WEIGHT, self.weight))


def partners(ks: KohnSham, exact: Spectrum, highest: int) -> dict[str, Partner]:
    """By label, the partner of each Kohn-Sham state that has one in `exact`."""
    size = min(len(ks.eigenstates), highest + _RIVALS)
    whole = ks.eigenstates
    orbitals = Orbitals(whole.energies[:size], whole.vectors[:, :size], whole.parities[:size])
    found = {}
    for symmetry in symmetries(ks.system.symmetric, None):
        states = [
            s for s in (exact.ground, *exact.excited) if (s.multiplicity, s.parity) == symmetry
        ]
        if not states:
            continue
        pairs = Pairs(orbitals, symmetry)
        weights = pairs.project(np.array([s.between(orbitals.vectors) for s in states])).T ** 2
        unseen = 1 - weights.sum(axis=1)
        if states[0] is exact.ground:  # which belongs to (1,1), whatever their overlap
            weights[0], weights[:, 0] = 0, 0
            weights[0, 0] = 1
        chosen = assign(
            weights, pairs.energies, np.array([state.energy for state in states]), spread=True
        )
        for row in np.flatnonzero(chosen >= 0):
            state, weight = states[chosen[row]], float(weights[row, chosen[row]])
            label = f"({pairs.first[row] + 1},{pairs.second[row] + 1}) {'ST'[symmetry[0] == 3]}"
            found[label] = Partner(state, state.energy - exact.e_ground, weight, unseen[row])
    return found


def exact_partners(dec: DEC, exact: Spectrum | None = None) -> list[Partner | None]:
    """The exact state that each state of a calculation stands for.

    Args:
        dec: a finished calculation on a 1D model.
        exact: the exact states; by default as many are solved for as it takes.

    Returns:
        For each state its partner, whose `e` is the exact excitation energy in Hartree, or None
            if no exact state resembles it.
    """
    if dec.reference.kind != "1D model":
        raise InputError("exact partners need a calculation on model1d.exact_ks(system)")
    ks = cast(KohnSham, dec.reference)
    highest = 1 + max(shell for each in dec.multiplets for shell, _ in each.configuration)
    spins = set(dec.multiplicity.tolist())
    singlet = None if len(spins) > 1 else spins == {1}
    limit = most_states(ks.system, singlet)
    count = _states_below(ks, dec.energies[KS].max(), spins) + 2
    while True:
        spectrum = exact or solve(ks.system, min(count, limit), singlet, dec.verbose)
        found = partners(ks, spectrum, highest)
        chosen = [found.get(label) for label in dec.labels]
        if exact or count >= limit or all(each and each.is_settled for each in chosen):
            return [each if each and each.is_clear else None for each in chosen]
        count *= 2


def _states_below(ks: KohnSham, excitation: float, multiplicities: set[int]) -> int:
    gaps = ks.eigenstates.energies - ks.eigenstates.energies[0]
    below = np.add.outer(gaps, gaps) <= excitation + 1e-9
    return sum(int(np.triu(below, spin == 3).sum()) for spin in multiplicities)
