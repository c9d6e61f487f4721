"""What couples the configurations of one state, each of which has orbitals of its own:

    H_kj = <k| F + (1 - ξ) V |j> + share E2_kj.

F is the mean of their Kohn-Sham matrices, and V the repulsion less that mean's field. Each of them
relaxes as if it were alone, and so screens the couplings more than the state would. First order is
therefore taken in orbitals midway between those of the guess and the relaxed ones.

Two closed shells t² and u² need no such element. Their lower combination is the open-shell singlet
of t + u and t - u, so their coupling is what gives it that singlet's energy. Without this, an
energy would depend on a rotation among degenerate orbitals.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np

from pyscf_edft.core.arrays import Array, Mask
from pyscf_edft.core.linear_algebra import svd
from pyscf_edft.engine import slater_condon
from pyscf_edft.relaxed.energy.model import Model
from pyscf_edft.relaxed.energy.occupations import ActiveState, side_by_side
from pyscf_edft.relaxed.orbitals.ground import GroundState
from pyscf_edft.relaxed.orbitals.optimiser import RelaxedOrbitals
from pyscf_edft.relaxed.orbitals.relaxation import Start
from pyscf_edft.relaxed.solve.mixture import Mixture


def starts(
    ground: GroundState, mixture: Mixture, nearby: Sequence[tuple[float, Array]] = ()
) -> list[Start]:
    """The start of each configuration, with the constraints that keep it from the others."""
    found, ratios = [], (mixture.coefficients[0] / mixture.coefficients) ** 2
    for k, (own, electrons) in enumerate(zip(mixture.involved, mixture.electrons, strict=True)):
        # A minor closed shell would turn back into the leading one, across the kinds of orbital.
        kinds = mixture.kinds * (k == 0 or 1 in electrons)
        avoided = [
            (place, mixture.active[:, u])
            for place, t in enumerate(np.flatnonzero(own))
            for u in np.flatnonzero(kinds == kinds[t])
            if len(mixture) > 1 and electrons[t] > 0
            if electrons[u] != electrons[t] or (t < u and electrons[t] == 1)
        ]
        # A minor configuration owes its shape to the leading one, and would lose it on its own.
        state, restraint = (
            mixture.states[k].within(own),
            ground.settings.restraint * (ratios[k] - 1),
        )
        near = [*_neighbours(ground, mixture, own, nearby)] if state.is_singlet_pair else []
        avoided = [(place, orbital) for _, place, orbital in near] + avoided
        gaps = [gap for gap, *_ in near]
        found.append(Start(state, mixture.active[:, own], avoided, restraint, gaps))
    return found


def singlets_between(mixture: Mixture) -> Iterator[tuple[int, int, Start]]:
    """Yield each two closed shells that differ by one pair, and their open-shell singlet."""
    for k, j in combinations(range(len(mixture)), 2):
        both, own = mixture.electrons[[k, j]], mixture.involved[[k, j]].any(axis=0)
        if mixture.moves[k, j] == 2 and not np.any(both == 1):
            electrons, active = both[:, own].sum(axis=0) // 2, mixture.active[:, own]
            halves = np.flatnonzero(electrons == 1).tolist()
            active[:, halves] = active[:, halves] @ [[1, 1], [1, -1]] / np.sqrt(2)
            yield k, j, Start(ActiveState.of(tuple(electrons.tolist()), 1), active, halves=halves)


def level_repulsion(start: Start, relaxed: RelaxedOrbitals) -> float:
    """The shift of a singlet by the states that it was constrained not to mix with.

    Each is a two-level problem, whose coupling is half the Lagrange multiplier of the constraint.
    """
    half_gaps, elements = np.array(start.gaps) / 2, relaxed.multipliers[: len(start.gaps)] / 2
    return float(np.sum(half_gaps - np.copysign(np.hypot(half_gaps, elements), half_gaps)))


def _neighbours(
    ground: GroundState, mixture: Mixture, own: Mask, nearby: Sequence[tuple[float, Array]]
) -> Iterator[tuple[float, int, Array]]:
    """The gap to each state that a singlet pair must not relax into, and the orbital that differs.

    Its orbitals relax before second order screens its exchange integral. It then lies too high by
    about that integral, among states that it does not really mix with.
    """
    if not (nearby and ground.model.functional.has_pt2):
        return
    pair, taken, n = mixture.active[:, own], mixture.active, ground.pairs
    exchange = ground.among(pair)[0, 1, 0, 1]
    for (gap, amplitudes), place in product(nearby, range(2)):
        other = np.zeros(len(taken))
        if place:
            other[n:] = pair[:n, 0] @ amplitudes
        else:
            other[:n] = amplitudes @ pair[n:, 1]
        other -= taken @ (taken.T @ other)
        if abs(gap) < exchange and other @ other > ground.settings.neighbour_weight:
            taken = np.column_stack([taken, other / np.linalg.norm(other)])
            yield gap, place, taken[:, -1]


def common_orbitals(
    ground: GroundState, mixture: Mixture, relaxed: Sequence[RelaxedOrbitals], midway: bool
) -> tuple[Array, slice]:
    """One set of AO orbitals for all configurations, and the slice of the active ones.

    They are the relaxed ones, or lie `midway` to those. One that nothing holds stays as guessed.
    """
    holds, weights = mixture.electrons > 0, mixture.coefficients[:, None] ** 2
    changed = holds & mixture.involved
    # An orbital is relaxed by the configurations that change it, or else by all that hold it.
    shares = np.where(changed.any(axis=0), changed, holds) * weights
    shares /= np.maximum(shares.sum(axis=0), 1e-30)
    occupied = [ground.duals.T @ each.occupied for each in relaxed]
    active = mixture.active * (1.0 if midway else 1e-6)
    for k, own in enumerate(mixture.involved):
        theirs = occupied[k] @ (occupied[k].T @ mixture.active)
        theirs[:, own] = ground.duals.T @ relaxed[k].active
        active += theirs * shares[k]
    left, _, right = svd(active / np.linalg.norm(active, axis=0))
    active, rest = left[:, : len(right)] @ right, left[:, len(right) :]
    weighted = np.hstack([c * each for c, each in zip(mixture.coefficients, occupied, strict=True)])
    rest = rest @ svd(rest.T @ weighted)[0]
    closed = (ground.model.mol.nelectron - mixture.electrons[0].sum()) // 2
    orbitals = np.hstack([rest[:, :closed], active, rest[:, closed:]])
    return ground.frame.coefficients @ orbitals, slice(closed, closed + len(right))


def first_order(model: Model, mixture: Mixture, active: Array, fock: Array) -> Array:
    """The couplings H_kj without second order. `active` and `fock` are in the AO basis."""
    eri = (1 - model.functional.xi) * model.integrals.among(active)
    basis = side_by_side(mixture.states)
    mean = mixture.coefficients**2 @ mixture.electrons
    operator = slater_condon.matrix_of(basis.determinants, active.T @ fock @ active, eri, mean)
    return basis.vectors.T @ operator @ basis.vectors * (mixture.moves > 0) * ~mixture.is_relaxation
