"""The dressed single-pole approximation (DSPA), for a single q beside a double D:

    ω = ω_q + 2 [q|f_Hx|q] + |H_qD|² / (ω - (H_DD - H_00)).

With exact exchange the first two terms are the `eexx` of q, and H_DD - H_00 is the `eexx+vc` of D.
A single and a double of one symmetry are dressed if each is the other's nearest in Kohn-Sham
energy. Any other single keeps its bare pole, and any other double has none.

N. T. Maitra, F. Zhang, R. J. Cave and K. Burke, J. Chem. Phys. 120, 5932 (2004).
"""

import numpy as np

from pyscf_edft.core.configurations import is_possible, moved, rank
from pyscf_edft.engine import first_order
from pyscf_edft.engine.active_space import ActiveSpace
from pyscf_edft.engine.catalogue import Catalogue, Solved
from pyscf_edft.engine.multiplets import Multiplet, in_common_space
from pyscf_edft.engine.quasi_degenerate.assignment import assign

_SEARCHED = 24  # configurations, nearest first, in which a partner is sought


def dspa(dec: Solved) -> list[float | None]:
    """The DSPA energy of each state of `dec`.

    Args:
        dec: a finished calculation on a closed-shell atom or a 1D model.

    Returns:
        The excitation energies in Hartree, with None for a double that has no single beside it.
    """
    return [_energy(dec.catalogue, multiplet) for multiplet in dec.multiplets]


def _energy(catalogue: Catalogue, state: Multiplet) -> float | None:
    is_single = rank(state.configuration) == 1
    partner = _nearest(catalogue, state)
    answer = partner and _nearest(catalogue, partner)
    if partner is None or answer is None or answer.key != state.key:
        return state.eexx - catalogue.ground.eexx if is_single else None
    single, double = (state, partner) if is_single else (partner, state)
    ground, coupling = catalogue.ground, _coupling(catalogue, single, double)
    poles = [single.eexx - ground.eexx, double.eexx - double.vc - (ground.eexx - ground.vc)]
    roots, vectors = np.linalg.eigh(np.diag(poles) + coupling * (1 - np.eye(2)))
    own = roots[assign(vectors**2, np.array([single.ks, double.ks]), roots)]
    return float(own[0] if is_single else own[1])


def _nearest(catalogue: Catalogue, state: Multiplet) -> Multiplet | None:
    """The nearest double to a single, or single to a double, that has its symmetry."""
    reference, free = catalogue.reference, catalogue.free
    electrons, energies = reference.shell_electrons, reference.shell_energies
    has_room = (electrons < 2 * reference.shell_sizes) & [s.physical for s in reference.shells]
    moves = np.argwhere(np.outer(free & (electrons > 0), free & has_room))
    gaps = energies[moves[:, 1]] - energies[moves[:, 0]]
    wanted_rank = 3 - rank(state.configuration)
    if wanted_rank == 1:
        choices = np.arange(len(moves))[:, None]
    else:
        choices = np.transpose(np.triu_indices(len(moves)))
    distances = abs(gaps[choices].sum(axis=1) - state.ks)
    for choice in choices[np.argsort(distances, kind="stable")[:_SEARCHED]]:
        configuration = moved(*moves[choice].T.tolist())
        if rank(configuration) == wanted_rank and is_possible(reference, configuration):
            catalogue.prepare([configuration])
            alike = [
                each for each in catalogue.of(configuration) if each.symmetry == state.symmetry
            ]
            if alike:
                return min(alike, key=lambda each: abs(each.eexx - state.eexx))
    return None


def _coupling(catalogue: Catalogue, single: Multiplet, double: Multiplet) -> float:
    """|H_qD|, where H - H_KS = V_ee - V_Hx - V_c."""
    configurations = [single.configuration, double.configuration]
    catalogue.prepare(configurations)
    space = ActiveSpace(catalogue.reference, configurations)
    determinants, vectors = in_common_space(space, [single, double])
    operator = first_order.interaction(space, determinants)
    operator -= first_order.correlation_potential(space, determinants)
    left, right = np.hsplit(vectors, 2)
    return float(np.linalg.norm(left.T @ operator @ right) / np.sqrt(single.irrep.dimension))
