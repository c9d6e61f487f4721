"""Every column against an explicit sum over determinants."""

import numpy as np
import pytest

from pyscf_edft import DECPT2
from pyscf_edft.engine.perturbation.second_order import second_order
from tests.engine import oracle
from tests.engine.systems import RandomSystem, ToyAtom

SYSTEMS = {
    "two electrons": lambda: RandomSystem(0, [2, 0, 0, 0, 0]),
    "six electrons": lambda: RandomSystem(1, [2, 2, 2, 0, 0, 0, 0]),
    "one electron": lambda: RandomSystem(2, [1, 0, 0, 0] + [0] * 12),
    "doublet": lambda: RandomSystem(3, [2, 2, 1, 0, 0, 0]),
    "degenerate shells": lambda: RandomSystem(4, [2, 4, 0, 0], sizes=[1, 2, 2, 1]),
    "open degenerate shell": lambda: RandomSystem(5, [2, 2, 0, 0], sizes=[1, 2, 1, 1]),
    "beryllium-like": lambda: ToyAtom({"1s": 2, "2s": 2}, [3, 2]),
    "helium-like, with d": lambda: ToyAtom({"1s": 2}, [3, 2, 1]),
    "boron-like": lambda: ToyAtom({"1s": 2, "2s": 2, "2p": 1}, [3, 2]),
    "neon-like": lambda: ToyAtom({"1s": 2, "2p": 6}, [2, 2]),
}


def assert_matches_oracle(dec, frozen=()):
    states = [dec.ground, *dec.multiplets]
    first, second = np.array([oracle.energies(dec.reference, s, frozen=frozen) for s in states]).T
    doubles = np.array([oracle.energies(dec.reference, s, lambda _: 0, frozen)[1] for s in states])
    columns = dec.energies
    assert dec.e2_ground == pytest.approx(second[0], abs=1e-12)
    assert columns["eexx"] - columns["ks"] == pytest.approx(first[1:] - first[0], abs=1e-12)
    assert columns["eexx+ec"] - columns["eexx"] == pytest.approx(second[1:] - second[0], abs=1e-11)
    assert columns["pt2"] - columns["eexx+vc"] == pytest.approx(second[1:] - second[0], abs=1e-11)
    assert columns["pt2-nosingles"] - columns["eexx+vc"] == pytest.approx(
        doubles[1:] - doubles[0], abs=1e-11
    )


@pytest.mark.parametrize("name", SYSTEMS)
def test_lowest_states(name):
    system = SYSTEMS[name]()
    nstates = 5 if name in ("neon-like", "boron-like") else 12
    assert_matches_oracle(DECPT2(system).run(nstates=nstates, singlet=None))


def test_four_open_shells_of_every_spin():
    terms = ["1A #1", "1A #2", "3A #1", "3A #3", "5A"]
    labels = [f"{term} (2a, 3a -> 4a, 5a)" for term in terms]
    dec = DECPT2(SYSTEMS["six electrons"]()).run(states=labels)
    assert dec.labels == labels
    assert dec.degeneracy.tolist() == [1, 1, 3, 3, 5]
    assert_matches_oracle(dec)


def test_frozen_orbitals_and_small_blocks():
    dec = DECPT2(SYSTEMS["six electrons"](), frozen=[0, 5]).run(nstates=5, max_memory=1e-3)
    assert_matches_oracle(dec, frozen=[0, 5])


def test_cuts_equal_truncated_sums():
    dec = DECPT2(SYSTEMS["six electrons"]()).run(states=["3A (3a -> 4a)"])
    cuts = np.arange(7) < np.array([[5], [6], [7]])
    states = [dec.ground, *dec.multiplets]
    for state, result in zip(states, second_order(dec.catalogue, states, cuts), strict=True):
        expected = [oracle.energies(dec.reference, state, frozen=range(n, 7))[1] for n in (5, 6, 7)]
        assert result.energy == pytest.approx(expected, abs=1e-12)
