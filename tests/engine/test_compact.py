"""QDDEC in compact orbitals, and the options that make up `--best`."""

from functools import cache

import numpy as np
import pytest
from pyscf.data.nist import HARTREE2WAVENUMBER

import atoms
import model1d
from atoms import nist
from pyscf_edft import DECPT2, QDDEC, InputError
from pyscf_edft.engine.quasi_degenerate.contraction import Contraction
from pyscf_edft.engine.quasi_degenerate.effective import Builder
from pyscf_edft.engine.quasi_degenerate.model_space import Budget, ModelSpace
from pyscf_edft.grid.compact import CompactReference, high_shells
from pyscf_edft.qddec import BEST
from tests.engine.measured import errors_in_millihartree

exact = cache(atoms.exact_ks)


def two_wells(charges, distance):
    x = np.linspace(-18, 18, 241)
    wells = [
        -z / np.hypot(x - side * distance / 2, 1) for z, side in zip(charges, (-1, 1), strict=True)
    ]
    return model1d.exact_ks(model1d.System(x, sum(wells)), verbose=0)


def compact(whole, count=6):
    return CompactReference(
        whole, high_shells(whole, np.ones(len(whole.shells), bool), 0.3, count), count
    )


def test_pseudo_orbitals_are_orthonormal_and_diagonalise_the_kohn_sham_hamiltonian():
    whole = exact("Be")
    small = compact(whole)
    assert sum(each.name.endswith("'") for each in small.shells) == 6 * 7 > len(small.shells) / 2
    for l, channel in enumerate(small.channels):
        orbitals, hamiltonian = channel.orbitals, whole.mesh.kinetic(l) + np.diag(whole.potential)
        assert orbitals.T @ orbitals == pytest.approx(np.eye(len(channel.shells)), abs=1e-12)
        assert orbitals.T @ hamiltonian @ orbitals == pytest.approx(
            np.diag(channel.energies), abs=1e-8
        )


def test_more_pseudo_orbitals_recover_more_of_the_second_order():
    whole = exact("He").truncate(lmax=3)
    full, *parts = (
        DECPT2(each).run(nstates=1).e2_ground
        for each in (whole, compact(whole, 3), compact(whole), compact(whole, 12))
    )
    assert full < parts[2] < parts[1] < parts[0] < 0.9 * full
    assert parts[2] < 0.99 * full


@pytest.mark.parametrize("frozen", [None, 1, [0, *range(1156, 1161)]])
def test_a_space_of_one_state_is_second_order_over_all_orbitals(frozen):
    whole = exact("Be").truncate(lmax=2)
    options = {
        "states": ["2s2p 1P", "2p2 3P", "2s7s 3S"],
        "threshold": np.inf,
        "anchor": True,
        "frozen": frozen,
    }
    small, large = (QDDEC(whole, compact=count).run(**options) for count in (6, 0))
    assert small.energies["qd-pt2"] == pytest.approx(small.energies["pt2"], abs=1e-11)
    assert small.e == pytest.approx(large.e, abs=1e-11)


def test_a_state_does_not_depend_on_the_others_nor_much_on_the_sphere():
    helium = exact("He").truncate(lmax=2)
    alone, together = (
        QDDEC(helium, **BEST).run(states=["1s2s 1S", *others]) for others in ([], ["1s7p 1P"])
    )
    assert alone.e[0] == pytest.approx(together.e[0], abs=1e-12)
    assert any("'" in label for label in alone.composition[0])
    assert QDDEC(helium.remesh(70), **BEST).run(states=["1s2s 1S"]).e == pytest.approx(
        alone.e, abs=2e-4
    )


def test_the_density_of_a_mixture_with_pseudo_orbitals():
    ks = two_wells((1, 1), 4)
    mixed, plain = (each.run(states=["(1,2) S"]) for each in (QDDEC(ks, **BEST), DECPT2(ks)))
    true = model1d.exact_partners(mixed)[0].state.density[1:-1]
    assert mixed.density(1) @ ks.weights == pytest.approx(2, abs=1e-10)
    better, worse = (abs(each.density(1) - true) @ ks.weights for each in (mixed, plain))
    assert better < worse / 10


@pytest.mark.parametrize(("charges", "distance"), [((1, 1), 0), ((1, 1), 4), ((2, 1), 3)])
def test_best_against_the_exact_states_of_two_wells(charges, distance):
    dec = QDDEC(two_wells(charges, distance), **BEST).run(nstates=6, singlet=None)
    assert dec.converged
    assert dec.e == pytest.approx([each.e for each in model1d.exact_partners(dec)], abs=1e-3)


@pytest.mark.parametrize("name", ["He", "Li+"])
def test_best_against_the_terms_of_two_electron_atoms(name):
    dec = QDDEC(exact(name), **BEST).run(states=list(nist.TERMS[name]))
    assert errors_in_millihartree(dec).max() < 1


def test_refining_stops_short_of_a_limit_without_a_warning(monkeypatch):
    dec = QDDEC(exact("He").truncate(lmax=2), refine=True, states=["1s2s 1S"])
    unlimited = len(dec.run().composition[0])
    monkeypatch.setattr("pyscf_edft.engine.quasi_degenerate.model_space.MAX_CONFIGURATIONS", 12)
    assert 4 < len(dec.run().composition[0]) <= 12 < unlimited
    assert dec.converged and not dec.warnings


def test_a_stretched_bond_asks_for_refining():
    assert not QDDEC(two_wells((1, 1), 1.6)).run(nstates=1).warnings
    stretched = QDDEC(two_wells((1, 1), 4)).run(nstates=1)
    assert "use `refine`" in stretched.warnings[0]
    assert not stretched.run(refine=True).warnings


def test_the_relaxation_of_neon():
    dec = QDDEC(exact("Ne"), anchor=True).run(states=list(nist.TERMS["Ne"]))
    assert dec.converged and errors_in_millihartree(dec).mean() < 4


def test_a_rydberg_state_does_not_mix_with_buffers_that_relax_too_much():
    dec = QDDEC(exact("O").truncate(lmax=2)).run(states=["2p3 3p 3P #1"])
    assert dec.converged
    assert dec.composition[0]["2p3 3p 3P #1"] > 0.85


def test_the_ion_leaves_out_what_a_rydberg_state_cannot_afford():
    oxygen = exact("O")
    dec = QDDEC(oxygen, **BEST).run(states=["2p3 3d 5D"])
    # A d electron hardly enters the ion, so it is bound as in hydrogen.
    assert dec.e[0] + oxygen.orbital_energy("2p") == pytest.approx(-1 / 18, abs=2e-3)


def test_magnesium_stays_within_the_limits():
    dec = QDDEC(exact("Mg")).run(states=list(nist.TERMS["Mg"]))
    assert dec.converged and errors_in_millihartree(dec).mean() < 3


@pytest.mark.parametrize("count", [-1, 2.5, None])
def test_a_bad_count(count):
    with pytest.raises(InputError, match="compact"):
        QDDEC(exact("He")).run(compact=count)


def test_mixed_states_lose_nothing_in_compact_orbitals():
    ks, states = model1d.exact_ks(model1d.hooke(401)), ["(2,2) S", "(1,3) S"]
    compact, whole = (QDDEC(ks, compact=count).run(states=states).e for count in (6, 0))
    assert compact == pytest.approx(whole, abs=2e-5)


@pytest.mark.parametrize(("name", "count"), [("B+", 5), ("N", 2)])
def test_rescaling_second_order_more_than_halves_the_error(name, count):
    states = list(nist.TERMS[name])[:count]
    dec = QDDEC(exact(name), anchor=True, refine=True).run(states=states)
    unscaled = 1e3 * abs(dec.energies["qd-pt2"] - [nist.TERMS[name][each] for each in states])
    assert errors_in_millihartree(dec).mean() < min(1.0, unscaled.mean() / 2)


def test_contracting_the_high_buffers_moves_a_root_by_little():
    whole = exact("C").truncate(lmax=2)
    catalogue = QDDEC(compact(whole, 4), frozen=1).catalogue
    (state,) = catalogue.named(["2p3p 3D"])
    model = ModelSpace.around(catalogue, [state], 0.07)
    full, contracted = (
        Builder(catalogue, 0.07, window=window).grown([model], Budget())[0]
        for window in (np.inf, whole.ionisation)
    )
    functions = Contraction.of(contracted.model, contracted.eexx, whole.ionisation).leaders
    assert len(functions) < len(contracted.eexx) / 2
    energies = [
        each.root(each.pt2(catalogue.reference), state).energy for each in (full, contracted)
    ]
    assert energies[1] == pytest.approx(energies[0], abs=5e-4)


def test_the_ion_keeps_its_space_beside_a_term_with_a_2s_hole():
    """No configuration of that term is one of the ion's with an electron more."""
    dec = QDDEC(exact("C"), **BEST, relativity=True).run(states=["2s2p3 3D"])
    assert errors_in_millihartree(dec).max() < 2.5


def test_mixed_atomic_terms_are_named_as_in_the_tables():
    """NIST has this term at 45,154 1/cm, and 3p3d 3D at 54,000, against the Kohn-Sham order."""
    dec = QDDEC(exact("Si"), **BEST).run(states=["3s3p3 3D"])
    assert dec.composition[0]["3s3p3 3D"] > 0.5
    assert dec.e[0] * HARTREE2WAVENUMBER == pytest.approx(45_154, abs=500)


def test_potassium():
    dec = QDDEC(exact("K"), **BEST, relativity=True).run(states=["4p 2P", "5s 2S"])
    assert errors_in_millihartree(dec).max() < 1
