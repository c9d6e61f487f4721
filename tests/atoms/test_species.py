import pytest
from hypothesis import given
from hypothesis import strategies as st

from atoms.radial.species import Species
from pyscf_edft import InputError


@pytest.mark.parametrize("text", ["Be2+", "be+2", "BE++", " Be 2+", "Be²⁺", "Be^2+"])
def test_spellings(text):
    assert Species.named(text) == Species(4, 2)


@given(st.integers(1, 118), st.sampled_from([2, 3, 4, 10, 11, 12, 18]))
def test_names_read_back(z, electrons):
    species = Species(max(z, electrons - (electrons == 2)), electrons)
    assert Species.named(species.name) == species
    assert sum(species.occupations.values()) == electrons


@given(st.text("HhEeBL+-2 ⁺0", max_size=6))
def test_any_text_is_read_or_refused(text):
    try:
        species = Species.named(text)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert species.symbol.lower() in text.lower().replace(" ", "")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Hee", "unknown element 'Hee'; did you mean 'He'"),
        ("beryllium", "did you mean 'Be'"),
        ("H2", "cannot read"),
        ("Fe", "more than 20 electrons"),
        ("He+", "fewer than two electrons"),
        ("F-", "no Coulomb tail"),
    ],
)
def test_refusals_give_the_reason(text, message):
    with pytest.raises(InputError, match=message):
        Species.named(text)
