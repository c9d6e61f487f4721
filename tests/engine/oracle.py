"""Slow and plain: second order as a sum over determinants. It shares no code with the engine.

A determinant is a sorted tuple of spin orbitals, numbered 2 * orbital + spin.
"""

from collections import defaultdict
from itertools import combinations

import numpy as np


def dense_integrals(reference):
    """(pr|qs) as [p, r, q, s], and the matrix of V_Hx."""
    every = np.arange(len(reference.shell_of))
    reference.prepare(every, every, 1000)
    pairs = np.array([(r, s) for r in every for s in every])
    eri = reference.eri(every, every, pairs).reshape((len(every),) * 4)
    return eri.transpose(2, 0, 3, 1), reference.v_hx(every, every)


def permutation_sign(sequence):
    return (-1) ** sum(a > b for a, b in combinations(sequence, 2))


def members(reference, multiplet):
    """Each member with M_S >= 0, as {determinant: coefficient}, and its weight."""
    full = [p for p in reference.orbitals(reference.full_shells) if p not in multiplet.orbitals]
    core = [2 * p + spin for p in full for spin in (0, 1)]
    for determinants, vectors, weight in multiplet.members():
        for vector in vectors.T:
            state = {}
            for occupied, coefficient in zip(determinants.occupied, vector, strict=True):
                spins, orbitals = np.nonzero(occupied)
                order = [*core, *(2 * multiplet.orbitals[orbitals] + spins).tolist()]
                if coefficient:
                    state[tuple(sorted(order))] = coefficient * permutation_sign(order)
            yield state, weight


def apply(eri, v_hx, state, single_sign=lambda sign: sign):
    """(V_ee - V_Hx)|state> by the Slater-Condon rules.

    `single_sign` maps the permutation sign of a single replacement to the factor that is used.
    """

    def direct(p, q, r, s):
        return eri[p // 2, r // 2, q // 2, s // 2] * (p % 2 == r % 2) * (q % 2 == s % 2)

    def two(p, q, r, s):
        return direct(p, q, r, s) - direct(p, q, s, r)

    def one(p, r):
        return -v_hx[p // 2, r // 2] * (p % 2 == r % 2)

    def replaced(determinant, changes):
        order = [changes.get(p, p) for p in determinant]
        return tuple(sorted(order)), permutation_sign(order)

    image = defaultdict(float)
    for occupied, c in state.items():
        empty = [a for a in range(2 * len(v_hx)) if a not in occupied]
        image[occupied] += c * sum(one(i, i) for i in occupied)
        for i in occupied:
            for a in empty:
                target, sign = replaced(occupied, {i: a})
                element = one(a, i) + sum(two(a, j, i, j) for j in occupied)
                image[target] += c * single_sign(sign) * element
        for i, j in combinations(occupied, 2):
            image[occupied] += c * two(i, j, i, j)
            for a, b in combinations(empty, 2):
                if element := two(a, b, i, j):
                    target, sign = replaced(occupied, {i: a, j: b})
                    image[target] += c * sign * element
    return image


def shells_of(reference, determinant):
    return tuple(reference.shell_of[p // 2] for p in determinant)


def ks_energy(reference, determinant):
    return sum(reference.shells[shell].energy for shell in shells_of(reference, determinant))


def energies(reference, multiplet, single_sign=lambda sign: sign, frozen=()):
    """The means of <V_ee - V_Hx> and of E2 over the members of a multiplet."""
    eri, v_hx = dense_integrals(reference)
    first = second = 0.0
    for state, weight in members(reference, multiplet):
        own = next(iter(state))
        for determinant, element in apply(eri, v_hx, state, single_sign).items():
            if shells_of(reference, determinant) == shells_of(reference, own):
                first += weight * element * state.get(determinant, 0.0)
            elif element and not any(p // 2 in frozen for p in set(own) ^ set(determinant)):
                gap = ks_energy(reference, own) - ks_energy(reference, determinant)
                second += weight * element**2 / gap
    return first, second
