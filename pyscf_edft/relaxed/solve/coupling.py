"""What couples the configurations of one state, each of which has orbitals of its own:

    H_kj = <k| F + (1 - ξ) V |j> + share E2_kj.

F is the mean of their Kohn-Sham matrices, and V the repulsion less that mean's field. Each of them
relaxes as if it were alone, and so screens the couplings more than the state would. First order is
therefore taken in orbitals midway between those of the guess and the relaxed ones.
"""

from collections.abc import Sequence

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.engine.state_densities import two_body
from pyscf_edft.relaxed.energy.model import Model
from pyscf_edft.relaxed.energy.occupations import side_by_side
from pyscf_edft.relaxed.orbitals.ground import GroundState
from pyscf_edft.relaxed.orbitals.optimiser import RelaxedOrbitals
from pyscf_edft.relaxed.orbitals.relaxation import Start
from pyscf_edft.relaxed.solve.mixture import Mixture

# A minor configuration owes its shape to its coupling with the leading one, and would lose it on
# its own. So it is tethered to its start, by so many Hartree times (leading weight / its own - 1).
_TETHER = 0.1


def starts(mixture: Mixture) -> list[Start]:
    """Each configuration's orbitals stay orthogonal to those that would make it another."""
    found, ratios = [], (mixture.coefficients[0] / mixture.coefficients) ** 2
    for k, (own, electrons) in enumerate(zip(mixture.involved, mixture.electrons, strict=True)):
        avoided = [
            (place, mixture.active[:, u])
            for place, t in enumerate(np.flatnonzero(own))
            for u in np.flatnonzero(mixture.in_ground == mixture.in_ground[t])
            if electrons[t] > 0 and electrons[u] != electrons[t] and len(mixture) > 1
        ]
        state, tether = mixture.states[k].within(own), _TETHER * (ratios[k] - 1)
        found.append(Start(state, mixture.active[:, own], avoided, tether))
    return found


def common_orbitals(
    ground: GroundState, mixture: Mixture, relaxed: Sequence[RelaxedOrbitals], midway: bool
) -> tuple[Array, slice]:
    """Closed, active and empty orbitals over the basis, and where the active ones stand.

    They are the relaxed ones, or lie `midway` to those. One that nothing holds stays as guessed.
    """
    holds, weights = mixture.electrons > 0, mixture.coefficients[:, None] ** 2
    changed = holds & mixture.involved
    # An orbital is relaxed by the configurations that change it, or else by all that hold it.
    shares = np.where(changed.any(axis=0), changed, holds) * weights
    shares /= np.maximum(shares.sum(axis=0), 1e-30)
    occupied, active = (
        [ground.duals.T @ each.occupied for each in relaxed],
        mixture.active * (1.0 if midway else 1e-6),
    )
    for k, own in enumerate(mixture.involved):
        theirs = occupied[k] @ (occupied[k].T @ mixture.active)
        theirs[:, own] = ground.duals.T @ relaxed[k].active
        active += theirs * shares[k]
    left, _, right = np.linalg.svd(active / np.linalg.norm(active, axis=0))
    active, rest = left[:, : len(right)] @ right, left[:, len(right) :]
    weighted = np.hstack([c * each for c, each in zip(mixture.coefficients, occupied, strict=True)])
    rest = rest @ np.linalg.svd(rest.T @ weighted)[0]
    closed = (ground.model.mol.nelectron - mixture.electrons[0].sum()) // 2
    orbitals = np.hstack([rest[:, :closed], active, rest[:, closed:]])
    return ground.frame.coefficients @ orbitals, slice(closed, closed + len(right))


def first_order(model: Model, mixture: Mixture, active: Array, fock: Array) -> Array:
    """H_kj without second order, for `active` and `fock` over the basis; zero on the diagonal."""
    eri, basis = (
        (1 - model.functional.xi) * model.integrals.among(active),
        side_by_side(mixture.states),
    )
    mean = mixture.coefficients**2 @ mixture.electrons
    field = np.einsum("pqtt,t->pq", eri, mean) - np.einsum("pttq,t->pq", eri, mean) / 2
    operator = basis.determinants.one_body(active.T @ fock @ active - field)
    operator += two_body(basis.determinants, eri)
    return basis.vectors.T @ operator @ basis.vectors * (mixture.moves > 0)
