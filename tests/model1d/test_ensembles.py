"""Exact ensembles at finite weight."""

import numpy as np
import pytest

import model1d
from model1d import ExactEnsemble, InvertedEnsemble, exact_ks, solve
from pyscf_edft import DEC, InputError
from tests.model1d.systems import nucleus, on_grid

BOX = model1d.flat_box(101)


@pytest.mark.parametrize(
    ("system", "nstates", "w"),
    [(BOX, 1, 0.1), (BOX, 3, 0.1), (on_grid(-12, 12, 401, lambda x: nucleus(x, 2, 1)), 2, 0.15)],
)
def test_the_exact_weight_derivative_gives_the_exact_excitation_energies(system, nstates, w):
    # dE/dw = dE_KS/dw at fixed orbitals + dE_Hxc/dw - ∫ v_Hxc dn/dw
    step = 1e-4
    below, at, above = (ExactEnsemble(system, nstates, w + n * step) for n in (-1, 0, 1))
    assert at.converged
    hxc = above.e_hx + above.e_c - below.e_hx - below.e_c
    change = (above.density - below.density) * system.spacing
    at_fixed_density = (hxc - (at.potential - system.vext[1:-1]) @ change) / (2 * step)
    gaps = at.degeneracy @ [multiplet.ks for multiplet in at.multiplets]
    exact = at.degeneracy[1:] @ at.exact.e[:nstates]
    assert abs(gaps - exact) > 0.01
    assert gaps + at_fixed_density == pytest.approx(exact, abs=2e-5)


def test_the_derivative_of_e_hx_at_fixed_density_is_the_dec_correction():
    ks, step = exact_ks(BOX), 1e-4
    states = ["(1,2) T", "(1,2) S", "(2,2) S", "(1,3) T"]
    dec = DEC(ks).run(states=states)
    slopes = [0.0]
    for count in range(1, len(states) + 1):
        e_hx = [InvertedEnsemble(ks, ks.density, states[:count], n * step).e_hx for n in range(3)]
        slopes.append(np.dot([-3, 4, -1], e_hx) / (2 * step))
    correction = dec.e - dec.energies["ks"]
    assert np.diff(slopes) / dec.degeneracy == pytest.approx(correction, abs=2e-5)


def test_the_kohn_sham_ensemble_has_the_exact_density():
    ensemble = ExactEnsemble(model1d.ct_box(391), 2, [0.5, 0.15, 0.05])
    exact = ensemble.exact
    assert ensemble.labels == ["(1,1) S", "(1,2) T", "(1,2) S"]
    density = 0.5 * exact.density + [0.45, 0.05] @ exact.densities[:2]
    assert ensemble.density == pytest.approx(density[1:-1], abs=1e-6)
    assert ensemble.e_tot == pytest.approx(exact.e_ground + [0.45, 0.05] @ exact.e[:2])


def test_no_weight_gives_the_ground_state():
    ensemble, ks = ExactEnsemble(BOX, 2, 0), exact_ks(BOX)
    assert ensemble.potential == pytest.approx(ks.potential, abs=1e-8)
    assert (ensemble.e_kin, ensemble.e_hx) == pytest.approx((ks.e_kin, -ks.e_x))


def test_pt2_is_the_weak_limit_of_the_exact_correlation_energy():
    def ratio(strength):
        system = on_grid(0, 1, 61, lambda x: 9 * x, lambda r: strength / np.sqrt(r**2 + 0.01))
        ensemble = ExactEnsemble(system, 3, 0.12)
        return ensemble.e_c / ensemble.e_c_pt2

    assert abs(ratio(1) - 1) > 0.01
    assert 2 * ratio(0.02) - ratio(0.04) == pytest.approx(1, abs=2e-5)


def test_an_inversion_that_stops_early_says_so(capsys):
    assert not ExactEnsemble(BOX, 1, 0.25, max_cycle=1).converged
    assert "raise max_cycle" in capsys.readouterr().out


def test_bad_densities_and_weights():
    ks, density = exact_ks(BOX), solve(BOX, 0).density
    for bad, cause in ((2 * density, "holds 4 electrons"), (density[:5], "101 numbers")):
        with pytest.raises(InputError, match=cause):
            InvertedEnsemble(ks, bad, ["(1,2) T"], 0.1)
    with pytest.raises(InputError, match=r"\[0, 1/4\]"):
        ExactEnsemble(BOX, 1, 0.3)
