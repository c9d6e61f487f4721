"""`nstates` must find the lowest multiplets, though it looks at only a few configurations."""

from itertools import combinations_with_replacement

import numpy as np
import pytest
from pyscf import gto

import model1d
from pyscf_edft import DEC, DECPT2, InputError
from pyscf_edft.core.configurations import is_possible, moved
from pyscf_edft.engine.candidates import candidates
from tests.engine.systems import RandomSystem, ToyAtom
from tests.molecule.systems import hubbard, ring_hopping

X = np.linspace(0, 1, 41)


def all_energies(dec):
    reference, catalogue = dec.reference, dec.catalogue
    shells = np.flatnonzero(catalogue.free).tolist()
    occupied = [shell for shell in shells if reference.shells[shell].electrons]
    configurations = {
        moved(holes, particles)
        for holes in combinations_with_replacement(occupied, 2)
        for particles in combinations_with_replacement(shells, 2)
    }
    possible = [each for each in configurations if is_possible(reference, each)]
    catalogue.prepare(possible)
    excited = [m for each in possible for m in catalogue.of(each) if m.key != dec.ground.key]
    return np.sort([m.eexx - dec.ground.eexx for m in excited])


def molecule(atom, xc, frozen):
    return gto.M(atom=atom, basis="sto-3g", verbose=0).RKS(xc=xc).run().DEC(frozen=frozen)


@pytest.mark.parametrize(
    "make",
    [
        lambda: DEC(RandomSystem(7, [2, 2, 2, 0, 0, 0])),
        lambda: DEC(RandomSystem(8, [2, 2, 1, 0, 0, 0])),
        lambda: DEC(ToyAtom({"1s": 2, "2s": 2}, [3, 2, 1]), frozen=1),
        lambda: DEC(ToyAtom({"1s": 2, "2s": 2, "2p": 2}, [3, 1])),
        lambda: DEC(RandomSystem(9, [2, 2, 0, 0, 0], strength=-0.3)),
        lambda: DEC(RandomSystem(3, [2, 4, 0, 0], sizes=[1, 2, 2, 1], strength=-0.2)),
        lambda: hubbard(ring_hopping(6), -3.0, 6).DEC(),
        lambda: DEC(model1d.exact_ks(model1d.System(X, 0 * X, model1d.Contact(-8.0)), norb=7)),
        lambda: molecule("; ".join(f"H 0 0 {1.5 * n}" for n in range(6)), "pbe0", 0),
        lambda: molecule("N 0 0 0; N 0 0 1.3", "hf", 2),
        lambda: molecule("C 0 0 0; O 0 0 1.2", "pbe0", 2),
        lambda: molecule("H 0 0 0; H 0 0 1.2; H 0 3 0; H 0 3 1.3", "hf", 0),
    ],
)
def test_against_every_configuration(make):
    dec = make()
    expected = all_energies(dec)
    for floor, configuration in candidates(dec.reference, dec.catalogue.free):
        assert (
            floor
            <= min(each.eexx for each in dec.catalogue.of(configuration)) - dec.ground.eexx + 1e-9
        )
    for nstates in (1, 2, 4, 9, 17):
        assert dec.run(nstates=nstates, singlet=None).e == pytest.approx(
            expected[:nstates], abs=1e-9
        )


def test_terms_of_two_p_electrons_follow_condon_and_shortley():
    dec = DEC(ToyAtom({"1s": 2, "2s": 2, "2p": 2}, [3, 1])).run(states=["2p2 1D", "2p2 1S"])
    assert (dec.ground.multiplicity, dec.ground.degeneracy) == (3, 9)
    assert (dec.e[1] - dec.e[0]) / dec.e[0] == pytest.approx(3 / 2, abs=1e-12)


def test_spin_and_symmetry_filters():
    atom = ToyAtom({"1s": 2, "2s": 2}, [3, 2, 1])
    assert DEC(atom).run(singlet=False).multiplicity.tolist() == [3, 3, 3]
    assert DEC(atom).run(singlet=False, wfnsym="Pe").labels.count("2p2 3P") == 1
    assert all(label.endswith("1D") for label in DEC(atom).run(wfnsym="d").labels)
    doublet = DEC(ToyAtom({"1s": 2, "2s": 1}, [3, 2]))
    assert doublet.run(nstates=1, wfnsym="Po").multiplicity == [2]
    assert doublet.run(3, singlet=False).multiplicity.tolist() == [4, 4, 4]


def test_more_states_than_exist():
    system = RandomSystem(0, [2, 0, 0])
    assert len(DEC(system).run(nstates=5).e) == 5
    with pytest.raises(InputError, match="only 5 singly or doubly"):
        DEC(system).run(nstates=6)
    with pytest.raises(InputError, match="limit of 1000"):
        DEC(system).run(nstates=10**6)
    with pytest.raises(InputError, match="no virtual orbitals"):
        DEC(RandomSystem(0, [2])).run()


@pytest.mark.parametrize(("gap", "cause"), [(0, "denominator vanishes"), (1e-4, "times its gap")])
@pytest.mark.parametrize(
    ("energies", "state", "intruder"),
    [
        ([0, 1, 2, 3.7], "1A (1a -> 3a)", "(1a, 1a -> 2a, 2a)"),
        ([0, 1, 2, 3.7], "1A (1a, 1a -> 2a, 2a)", "(1a -> 3a)"),
        ([0, 1.3, 2, 2], "3A (1a -> 3a)", "(1a -> 4a)"),
    ],
)
def test_an_intruder_is_named(gap, cause, energies, state, intruder):
    system = RandomSystem(5, [2, 0, 0, 0], energies=np.array(energies) + [0, 0, gap, 0])
    dec = DECPT2(system).run(states=[state])
    assert np.isfinite(list(dec.energies.values())).all()
    assert any(f"intruder is {intruder}" in text and cause in text for text in dec.warnings)
