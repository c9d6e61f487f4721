"""The orbitals in which a state is split into configurations.

Relaxation belongs to a configuration, so the energy depends on that choice. Natural orbitals are
unique until two of them have the same occupation, or a hole has a degenerate twin. There the choice
falls on localised orbitals, which are the same whatever the guess started from. Localising has a
gain and a loss. As the loss grows, the energy passes smoothly from that of the localised orbitals
to that of the natural ones.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.sparse import csr_array

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.linear_algebra import svd
from pyscf_edft.engine.slater_condon import matrix_of
from pyscf_edft.molecule.smooth import smooth_step
from pyscf_edft.relaxed.energy.occupations import ActiveState
from pyscf_edft.relaxed.orbitals.ground import GroundState
from pyscf_edft.relaxed.settings import EKSSettings
from pyscf_edft.relaxed.solve.mixture import Mixture

_LEAST_GAIN = 1e-5  # Hartree
_SWEEPS = 10

Plane = tuple[int, int]  # two orbitals that turn into each other
Merit = Callable[[Array], Array]  # from rotations [x, old, new] to their gains and losses [2, x]


def mixtures(ground: GroundState, active: Array, state: ActiveState) -> list[tuple[float, Mixture]]:
    """The mixtures and shares that make up a state, which is given in its natural orbitals.

    The first is the one whose wave function stands for the state. It may have no share.
    """
    found = [
        (not is_twin, first * third, first * second * third, mixture)
        for first, mixed, turned in _among_themselves(ground, active, state)
        for second, orbitals, is_twin in _with_twins(ground, mixed)
        for third, mixture in Mixture.of(orbitals, ground.frame.filling, turned).blend(
            ground.settings
        )
    ]
    own, *others = (each[2:] for each in sorted(found, key=lambda each: each[:2], reverse=True))
    return [own, *(each for each in others if each[0] > 0)]


def _among_themselves(
    ground: GroundState, active: Array, state: ActiveState
) -> Iterator[tuple[float, Array, ActiveState]]:
    """The shares of the localised and of the natural orbitals, with the state in each."""
    in_ground = ground.frame.filling[abs(active).argmax(axis=0)]
    electrons, which = state.determinants.configurations
    is_open, weights = in_ground % 2 > 0, np.bincount(which, state.vector**2)
    changed = (electrons != in_ground) | is_open
    shares = np.where(is_open, 1, weights @ changed)
    settings, ratio = ground.settings, ground.settings.occupation_ratio
    planes = [
        (t, u)
        for t, u in combinations(range(len(in_ground)), 2)
        if (in_ground[t] == in_ground[u] or is_open[t] and is_open[u])
        and min(shares[[t, u]]) > ratio / 3 * max(shares[[t, u]])
        and max(shares[[t, u]]) > ratio * shares[~is_open].max(initial=0)
    ]
    # A sum of closed shells is coupled so that no rotation matters, and is best left as it is.
    open_weight = weights @ np.any(electrons == 1, 1)
    unpaired = _fade_in(open_weight, settings.open_shell_weight)
    if not (planes and unpaired):
        yield 1.0, active, state
        return
    merit = _merit(ground, active, state, in_ground)
    share, turn = _best(merit, _moves(planes, in_ground), len(in_ground), settings)
    for t, u in planes:  # a pair of orbitals that is about to be left alone fades out first
        alike = _fade_in(min(shares[[t, u]]) / max(shares[[t, u]]), ratio)
        share *= 1 - (1 - alike) * min(1, (turn[t, u] ** 2 + turn[u, t] ** 2) * 4)
    least = settings.least_share
    share = float(np.clip((unpaired * share - least) / (1 - 2 * least), 0, 1))
    if share > 0:
        vector = state.rotated(turn[None])[0]
        yield share, active @ turn, replace(state, vector=vector)
    if share < 1:
        yield 1 - share, active, state


def _merit(ground: GroundState, active: Array, state: ActiveState, in_ground: Array) -> Merit:
    """The merit of rotations among the active orbitals."""
    settings, populations, eri = ground.settings, ground.populations(active), ground.among(active)
    (electrons, which), size = state.determinants.configurations, len(in_ground)
    to_configuration = csr_array((np.ones(len(which)), (np.arange(len(which)), which)))
    changed = (electrons != in_ground) | (in_ground % 2 > 0)
    field = (np.einsum("pqkk->pqk", eri) - np.einsum("pkkq->pqk", eri) / 2) @ in_ground
    whole = state.vector @ matrix_of(state.determinants, 0 * field, eri, in_ground) @ state.vector
    spins = 1.0 * np.array([electrons > 0, electrons > 1])
    direct = np.einsum("kt,ku->ktu", electrons, electrons)
    alike = np.einsum("skt,sku->ktu", spins, spins)
    # What each exchange integral adds to the high-spin determinant, on average over spin couplings.
    is_open, count = electrons == 1, np.sum(electrons == 1, axis=1)
    flips = (count * (count + 2) + 1 - state.multiplicity**2) / 4 / np.maximum(count**2 - count, 1)
    flips = np.einsum("k,kt,ku,tu->ktu", flips, is_open, is_open, 1 - np.eye(size))

    def merit(turns: Array) -> Array:
        weights = state.rotated(turns) ** 2 @ to_configuration
        products = np.einsum("xpt,xqu->xtupq", turns, turns).reshape(len(turns), size, size, -1)
        potentials = products @ eri.reshape(size**2, -1)
        exchange = np.sum(potentials * products, axis=3)
        coulomb = np.einsum("xttn,xuun->xtu", potentials, products)
        high_spin = (
            np.tensordot(coulomb, direct, ((1, 2),) * 2)
            - np.tensordot(exchange, alike, ((1, 2),) * 2)
        ) / 2
        high_spin -= np.sum(turns * (field @ turns), axis=1) @ electrons.T
        peaks = np.sum(turns[:, None] * (populations @ turns[:, None]), axis=2).max(axis=1)
        own = (coulomb.diagonal(0, 1, 2) - settings.population_penalty * peaks) @ changed.T
        coupled = whole - np.sum(weights * high_spin, axis=1)
        coupled -= np.einsum("xk,xtu,ktu->x", weights, exchange, flips)
        gain = np.sum(weights * (own + settings.open_orbital_merit * count), axis=1)
        gain -= settings.coupling_penalty * abs(coupled)
        return np.array([gain, -settings.purity_merit * np.sum(weights**2, axis=1)])

    return merit


def _moves(planes: list[Plane], in_ground: Array) -> list[list[Plane]]:
    """The rotations to try: each plane alone, and holes together with their particles."""
    moves = [[each] for each in planes]
    for (t, u), (v, w) in combinations(planes, 2):
        if in_ground[t] != in_ground[v] and {t, u}.isdisjoint({v, w}):
            moves += [[(t, u), (v, w)], [(t, u), (w, v)]]
    return moves


def _with_twins(ground: GroundState, active: Array) -> Iterator[tuple[float, Array, bool]]:
    """Localise each hole among its twins, the other closed orbitals of the same energy.

    It yields a share, the active orbitals, and whether their holes were localised.
    """
    shares = []
    levels, pairs, localised = ground.frame.energies, ground.pairs, active.copy()
    holes = np.flatnonzero(abs(active).argmax(axis=0) < pairs)
    repulsions = np.einsum("pppp->p", ground.among(active[:, holes])) if len(holes) else ()
    for t, repulsion in zip(holes, repulsions, strict=True):
        width, hole = ground.settings.hole_degeneracy * repulsion, localised[:, t]
        near = np.flatnonzero(abs(levels[:pairs] - levels @ hole**2) < 3 * width)
        part = hole[near]
        if len(near) < 2 or part @ part < 0.5:
            continue
        # Only the part of the hole within its level turns, and away from the other holes.
        taken = localised[near][:, holes[np.argsort(holes != t, kind="stable")]]
        taken = taken[:, np.sum(taken**2, axis=0) > 0.5]
        if taken.shape[1] >= len(near):  # the other holes fill the level
            continue
        space = np.eye(len(levels))[:, near] @ np.linalg.qr(taken, "complete")[0]
        space = np.delete(space, range(1, taken.shape[1]), axis=1)
        share, turn = _localised_hole(ground, space, np.delete(active, holes, axis=1), width)
        if share > 0:
            shares.append(share)
            localised[:, t] += (space @ turn[:, 0] - space[:, 0]) * (space[:, 0] @ hole)
    if shares:
        left, _, right = svd(localised, full_matrices=False)
        yield min(shares), left @ right, True
    yield 1 - min(shares, default=0), active, False


def _localised_hole(
    ground: GroundState, space: Array, others: Array, width: float
) -> tuple[float, Array]:
    """The rotation of `space` that makes its first orbital compact, without changing the energy.

    The loss is the mean squared change of its level, and of its interaction with the `others`,
    that its new part brings. It is never negative, so only a gain can turn the hole.
    """
    settings, size = ground.settings, space.shape[1]
    own, rest, eri = slice(size), slice(size, None), ground.among(np.hstack([space, others]))
    operators = np.array(
        [
            space.T * ground.frame.energies @ space,
            np.einsum("pqtt->pq", eri[own, own, rest, rest]) / 2,
            np.einsum("pttq->pq", eri[own, rest, rest, own]),
        ]
    )
    operators -= operators[:, :1, :1] * np.eye(size)
    tensor = eri[own, own, own, own].reshape(size**2, -1)

    def merit(turns: Array) -> Array:
        u = turns[:, :, 0]
        spread = np.sum((u[:, 1:] @ operators[:, 1:]) ** 2, axis=(0, 2))
        densities = (u[:, :, None] * u[:, None]).reshape(len(u), -1)
        loss = spread / (settings.hole_degeneracy * width)
        return np.array([np.sum(densities @ tensor * densities, axis=1), loss])

    return _best(merit, [[(0, n)] for n in range(1, size)], size, settings, np.pi)


def _best(
    merit: Merit,
    moves: list[list[Plane]],
    size: int,
    settings: EKSSettings,
    span: float = np.pi / 2,
) -> tuple[float, Array]:
    """Jacobi sweeps to the rotation with the most gain less loss, and the share that it gets."""
    turn = np.eye(size)
    start = reached = merit(turn[None])[:, 0]
    for _ in range(_SWEEPS):
        before = turn
        for move in moves:
            angle, step = 0.0, span / 12
            for _ in range(3):  # the grids keep the angles that symmetry dictates exact
                angles = angle + step * np.array([0, *range(-6, 0), *range(1, 7)])
                turns = turn @ _rotations(move, angles, size)
                values = merit(turns)
                best = np.argmax((values[0] - values[1]).round(9))
                angle, step = angles[best], step / 8
                if angle == 0 and np.allclose(values[:, 6], values[:, 7], 0, _LEAST_GAIN):
                    break
            if values[0, best] - values[1, best] > reached[0] - reached[1] + _LEAST_GAIN:
                turn, reached = turns[best], values[:, best]
        if turn is before:
            break
    gain, loss = reached - start
    if gain - loss < _LEAST_GAIN:
        return 0.0, turn
    return 1.0 if loss <= 0 else 1 - _fade_in(loss / gain, settings.loss_ratio), turn


def _fade_in(value: float, full: float) -> float:
    """A smooth step from 0 at a third of `full` to 1 at `full`."""
    return float(smooth_step(value, full / 3, full))


def _rotations(planes: list[Plane], angles: Array, size: int) -> Array:
    turns = np.tile(np.eye(size), (len(angles), 1, 1))
    for t, u in planes:
        turns[:, t, t] = turns[:, u, u] = np.cos(angles)
        turns[:, u, t], turns[:, t, u] = np.sin(angles), -np.sin(angles)
    return turns
