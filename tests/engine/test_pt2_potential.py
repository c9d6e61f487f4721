import numpy as np
import pytest

import atoms
import model1d
from atoms import nist, paper
from pyscf_edft import DEC, DECPT2, InputError
from pyscf_edft.engine.perturbation.second_order import second_order
from pyscf_edft.grid.pt2_gradient import e2_gradient
from pyscf_edft.grid.pt2_potential import pt2_potential


def ground_e2(reference):
    catalogue = DEC(reference).catalogue
    return second_order(catalogue, [catalogue.ground])[0].energy[0]


def perturbed(ks, change):
    """The atom in another potential, with its own exchange OEP."""
    return atoms.AtomicReference(
        ks.species, ks.mesh, ks.hxc_potential + change, ks.origin, lmax=ks.lmax
    )


@pytest.mark.parametrize("name", ["He", "Li", "Be", "N", "Ne"])
def test_gradient_against_finite_differences(name):
    ks, step = atoms.exact_ks(name).truncate(lmax=2), 1e-3
    gradient = e2_gradient(ks)
    assert gradient.sum() == pytest.approx(0, abs=1e-10), "a constant changes nothing"
    for centre in (0.3, 1.5):
        bump = np.exp(-((ks.points / centre - 1) ** 2))
        up, down = (ground_e2(perturbed(ks, sign * step * bump)) for sign in (1, -1))
        assert gradient @ bump == pytest.approx((up - down) / (2 * step), rel=1e-4)


def test_it_is_the_derivative_with_respect_to_the_density():
    ks, step = atoms.exact_ks("Be").truncate(lmax=2), 1e-3
    v_c = pt2_potential(ks, DEC(ks).catalogue)
    up, down = (perturbed(ks, sign * step * np.exp(-ks.points / 2)) for sign in (1, -1))
    change = ground_e2(up) - ground_e2(down)
    assert v_c @ (up.charge - down.charge) == pytest.approx(change, rel=1e-3)
    assert not v_c[ks.points > 40].any()


def test_helium():
    dec = DECPT2(atoms.exact_ks("He").truncate(lmax=3), vc="oep").run(states=paper.STATES["He"])
    errors = 1e3 * (dec.e - [nist.TERMS["He"][label] for label in dec.labels])
    independent = [2.0, -8.3, 0.6, -5.3, 0.6, -0.9, 0.3, 0.1, -0.1, -1.1, 0.3, -0.2]
    assert errors == pytest.approx(independent, abs=0.4)
    assert abs(errors).mean() < 1.8
    for name, values in DECPT2(dec.reference).run(states=dec.labels).energies.items():
        assert dec.energies[name] == pytest.approx(values, abs=1e-12)


@pytest.mark.parametrize(("name", "label"), [("He", "1s6h 3H"), ("Be", "2s6h 3H"), ("Li", "6h 2H")])
def test_a_rydberg_series_ends_on_the_exact_threshold(name, label):
    ks = atoms.exact_ks(name)
    dec = DECPT2(ks, vc="oep").run(states=[label])
    hydrogenic = ks.ionisation - 1 / (2 * 6**2)
    assert dec.e[0] == pytest.approx(hydrogenic, abs=1e-4)
    assert abs(dec.energies["pt2"][0] - hydrogenic) > 2e-4


@pytest.mark.parametrize(
    "make",
    [
        lambda: atoms.exact_ks("He").truncate(lmax=2),
        lambda: atoms.exact_ks("Be").truncate(lmax=2),
        lambda: model1d.exact_ks(model1d.hooke(401)),
        lambda: model1d.exact_ks(model1d.flat_box(101)),
    ],
)
def test_results_do_not_hang_on_the_regularisation(make):
    ks = make()
    dec = DEC(ks).run(nstates=5)

    def energies(**regularisation):
        potential = pt2_potential(ks, dec.catalogue, **regularisation)
        return DEC(ks, vc=potential).run(states=dec.labels).energies["eexx+vc"]

    default = energies()
    for smoothing, edge in ((1e-6, 1e-10), (1e-10, 1e-10), (1e-8, 1e-8), (1e-8, 1e-12)):
        assert energies(smoothing=smoothing, edge=edge) == pytest.approx(default, abs=1e-4)
    # Each setting does act: an absurd value moves the energies by more than that.
    for absurd in ({"smoothing": 1e2}, {"edge": 0.3}):
        assert abs(energies(**absurd) - default).max() > 1e-4


def test_a_weak_interaction_gives_the_exact_potential():
    """v_c is v_c^PT2 to leading order in the interaction."""
    x = np.linspace(-7, 7, 141)
    ks = model1d.exact_ks(model1d.System(x, x**2 / 2, lambda u: 0.02 / np.sqrt(u**2 + 1)))
    inner = abs(ks.points) < 2.5
    v_c = pt2_potential(ks, DEC(ks).catalogue)
    assert v_c[inner] == pytest.approx(ks.c_potential[inner], abs=0.02 * abs(v_c).max())


def test_refusals():
    with pytest.raises(InputError, match="leave out `frozen`"):
        DECPT2(atoms.exact_ks("Be").truncate(nmax=3), frozen=1, vc="oep").run()
    with pytest.raises(InputError, match="vc for DEC 'oep'"):
        DEC(atoms.exact_ks("He"), vc="oep").run()
