"""The second-order energy of a state in its own orbitals, from the engine.

It has no single excitations. Its denominators are the diagonal of the state's spin-averaged
Kohn-Sham matrix, which is first diagonalised among the closed and among the empty orbitals.
"""

from __future__ import annotations

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
from scipy.linalg import block_diag

from pyscf_edft.core.arrays import Array, Indices, Mask
from pyscf_edft.core.configurations import ks_energy
from pyscf_edft.core.groups import NO_SYMMETRY
from pyscf_edft.core.memory import free_memory
from pyscf_edft.core.shells import Shell
from pyscf_edft.engine.active_space import ActiveSpace
from pyscf_edft.engine.amplitudes import States
from pyscf_edft.engine.catalogue import Scope
from pyscf_edft.engine.determinants import Determinants
from pyscf_edft.engine.own_orbitals import open_shell_matrix
from pyscf_edft.engine.second_order import Summation
from pyscf_edft.molecule.gaussian import GaussianReference
from pyscf_edft.molecule.optimisation.hamiltonian import Hamiltonian
from pyscf_edft.molecule.optimisation.mirrors import eigh_by_class
from pyscf_edft.molecule.symmetry.orbitals import AdaptedOrbitals

DAMPING = 0.1  # Hartree. It only keeps a chance degeneracy finite; from 0.3 on it changes nothing.


@dataclass(frozen=True, eq=False)
class Semicanonical:
    """Orbitals in the order closed, active, empty, and those of them that the sums run over."""

    orbitals: Array
    energies: Array
    active: slice
    free: Mask

    @classmethod
    def of(
        cls, orbitals: Array, fock: Array, classes: Indices, active: slice, frozen: Array
    ) -> Semicanonical:
        """`frozen` is S times the frozen orbitals of the ground state."""
        closed, empty = slice(active.start), slice(active.stop, None)
        (low, left), (high, right) = (
            eigh_by_class(fock[s, s], classes[s]) for s in (closed, empty)
        )
        orbitals = orbitals @ block_diag(left, np.eye(active.stop - active.start), right)
        likeness, free = np.sum((frozen.T @ orbitals) ** 2, axis=0), np.ones(len(fock), bool)
        for part in (closed, empty):
            free[part][np.argsort(-likeness[part])[: round(likeness[part].sum())]] = False
        return cls(orbitals, np.concatenate([low, fock.diagonal()[active], high]), active, free)


class BareReference(GaussianReference):
    """Orbitals and their integrals. V_Hx is the full shells' mean field, so they feel no other."""

    def __init__(self, hamiltonian: Hamiltonian, orbitals: AdaptedOrbitals) -> None:
        settings = SimpleNamespace(verbose=0, stdout=None, max_memory=hamiltonian.max_memory)
        super().__init__(hamiltonian.source, orbitals, settings)
        zero = np.zeros((len(orbitals.energies),) * 2)
        self.mean_field_matrix = self.hx_matrix = self.c_matrix = zero


def _one_shell_each(own: Semicanonical, electrons: Indices) -> AdaptedOrbitals:
    size = len(own.energies)
    counts = np.concatenate([np.full(own.active.start, 2), electrons, np.zeros(size, int)])
    shells = tuple(Shell(str(n), e, 1, counts[n]) for n, e in enumerate(own.energies.tolist()))
    trivial = (np.ones((1, 1, 1)),) * size
    return AdaptedOrbitals(own.orbitals, shells, trivial, np.arange(size), NO_SYMMETRY, None)


def second_order_matrix(
    hamiltonian: Hamiltonian,
    own: Semicanonical,
    states: States,
    multiplicity: int,
    shares: Array,
    core: bool = True,
) -> Array:
    """E2 between states of the active orbitals, with the zeroth-order energy of a mixture of them.

    `shares` are the weights of that mixture. `core` adds the pairs of closed orbitals.
    """
    used = states.vectors.any(axis=1)
    occupied = states.determinants.occupied[used]
    states = States(Determinants(occupied), states.vectors[used], states.singles)
    # The engine counts from a ground configuration. Any will do, so fill the first orbitals.
    electrons = occupied.sum(axis=1)
    start = np.clip(electrons[0].sum() - 2 * np.arange(electrons.shape[1]), 0, 2)
    reference = BareReference(hamiltonian, _one_shell_each(own, start))
    shells = range(own.active.start, own.active.stop)
    configurations = [tuple(zip(shells, (row - start).tolist(), strict=True)) for row in electrons]
    levels = [ks_energy(reference, each) for each in configurations]
    space = ActiveSpace(reference, dict.fromkeys(configurations))
    summation = Summation(Scope(reference, own.free, free_memory(hamiltonian.max_memory)), [space])
    matrix = np.zeros((len(shares),) * 2)
    if shells:
        energy = levels @ states.vectors**2 @ shares
        matrix = open_shell_matrix(summation, space, states, multiplicity, energy, DAMPING)
    return matrix + (summation.core_pairs(np.inf)[0][0, 0] if core else 0) * np.eye(len(shares))
