import contextlib
import functools
import re

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import model1d
from pyscf_edft import DEC, InputError
from tests.engine.systems import RandomSystem, ToyAtom

SYSTEMS = {
    "Li": lambda: ToyAtom({"1s": 2, "2s": 1}, [3, 2]),
    "Be": lambda: ToyAtom({"1s": 2, "2s": 2}, [12, 2, 1]),
    "Ne": lambda: ToyAtom({"1s": 2, "2s": 2, "2p": 6}, [3, 2]),
    "1D": lambda: model1d.exact_ks(model1d.flat_box(41)),
    "molecule": lambda: RandomSystem(1, [2, 2, 0, 0, 0]),
}


@functools.cache
def solved(name):
    return DEC(SYSTEMS[name]()).run(nstates=30, singlet=None)


def understood(name, text):
    dec = solved(name)
    return dec.reference.notation.label(dec.reference, dec.catalogue.named([text])[0])


@pytest.mark.parametrize(
    ("name", "typed", "label"),
    [
        ("Be", "2S2P 3p", "2s2p 3P"),
        ("Be", "2s 2p ³P°", "2s2p 3P"),
        ("Be", "1s2 2s1 2p1 3Po", "2s2p 3P"),
        ("Be", "1s2.2s.2p 1P*", "2s2p 1P"),
        ("Be", "2p² ¹D", "2p2 1D"),
        ("Be", "2p^2 ^3P", "2p2 3P"),
        ("Be", "2p23P", "2p2 3P"),
        ("Be", "2p2p 1S", "2p2 1S"),
        ("Be", "2s 12s 3S", "2s 12s 3S"),
        ("Be", "2s13s 3S", "2s3s 3S"),
        ("Be", "1s2s2 2p 1P", "1s2p 1P"),
        ("Be", "2s2 2p2 1s0 1S", "1s0 2p2 1S"),
        ("Ne", "2p53p 3d", "2p5 3p 3D"),
        ("Li", "1s2 2p 2P", "2p 2P"),
        ("Li", "1s2s2p 2P#2", "1s2s2p 2P #2"),
        ("1D", "( 2, 1 ) t", "(1,2) T"),
        ("1D", "2,2 singlet", "(2,2) S"),
        ("molecule", "¹A(2A→3A)", "1A (2a -> 3a)"),
    ],
)
def test_spellings(name, typed, label):
    assert understood(name, typed) == label


@pytest.mark.parametrize("name", SYSTEMS)
def test_every_label_names_its_own_state(name):
    dec = solved(name)
    assert len(set(dec.labels)) == len(dec.labels)
    again = DEC(dec.reference).run(states=dec.labels[::-1])
    assert again.e == pytest.approx(dec.e[::-1], abs=1e-12)


@settings(max_examples=100)
@given(st.sampled_from(list(SYSTEMS)), st.integers(0, 29), st.randoms(use_true_random=False))
def test_case_and_spacing_do_not_matter(name, number, random):
    label = solved(name).labels[number]
    assume(not re.search(r"\d\d[a-z]", label))  # "2s 12s" needs its space
    typed = "".join(random.choice([c.upper(), c.lower(), c + " "]) for c in label.replace(" ", ""))
    assert understood(name, typed) == label


@settings(max_examples=300)
@given(st.sampled_from(list(SYSTEMS)), st.text("0123spdSTa(),->#² ", max_size=14))
def test_any_text_is_a_state_or_a_clear_error(name, text):
    with contextlib.suppress(InputError):
        label = understood(name, text)
        assert understood(name, label) == label


@pytest.mark.parametrize(
    ("name", "typed", "message"),
    [
        ("Be", "2p2 3D", "terms of 2p2 are 1S, 1D, 3P"),
        ("Be", "2s2q 3P", "unknown orbital '2q'; did you mean"),
        ("Be", "2p7 2P", "not a way to place the 4 electrons"),
        ("Be", "2p4 3P", "more than two electrons"),
        ("Be", "triplet", "write it like '2s2p 3P'"),
        ("Be", "2s2 1S", "is the ground state"),
        ("1D", "(2,2) T", r"terms of \(2,2\) are S"),
        ("molecule", "1A (3a -> 2a)", "not a way to place"),
        ("molecule", 3, "cannot read the state 3"),
    ],
)
def test_errors(name, typed, message):
    with pytest.raises(InputError, match=message):
        DEC(solved(name).reference).run(states=[typed])
