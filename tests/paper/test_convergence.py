"""Curves from one pass, against a calculation for each point."""

import numpy as np
import pytest

import atoms
import model1d
from pyscf_edft import DEC, DECPT2, InputError
from pyscf_edft.convergence import extrapolate_l, in_l, in_orbitals


def test_orbitals_in_one_dimension():
    ks, states = model1d.exact_ks(model1d.flat_box(41), 7), ["(1,2) T", "(2,2) S", "(1,4) S"]
    curve = in_orbitals(DEC(ks).run(states=states))
    assert curve.steps == [1, 2, 3, 4, 5, 6, 7]
    assert np.isnan(curve.energies).sum(axis=0).tolist() == [1, 1, 3]
    for norb in (4, 5, 7):
        dec = DECPT2(ks.truncate(norb)).run(states=states)
        assert curve.energies[norb - 1] == pytest.approx(dec.e, abs=1e-12)
        assert curve.e2_ground[norb - 1] == pytest.approx(dec.e2_ground, abs=1e-12)


def test_shells_and_angular_momenta_of_an_atom():
    atom, states = atoms.exact_ks("Be").truncate(nmax=4), ["2s2p 1P", "2p2 1D"]
    dec = DEC(atom).run(states=states)
    curve = in_orbitals(dec, counts=[3, 6, 10])
    assert curve.names == ["2p", "3d", "4f"]
    fewer = DECPT2(atom.truncate(nmax=3)).run(states=states, verbose=0)
    assert curve.energies[1] == pytest.approx(fewer.e, abs=1e-9)
    lower = DECPT2(atom.truncate(lmax=1)).run(states=states, verbose=0)
    assert in_l(dec).energies[1] == pytest.approx(lower.e, abs=1e-9)
    with pytest.raises(InputError, match="leave out nmax"):
        extrapolate_l(dec)
    with pytest.raises(InputError, match="from 2 to 10"):
        in_orbitals(dec, counts=[11])


def test_the_error_estimate_covers_the_limit_of_many_more_l():
    helium, states = atoms.exact_ks("He"), ["1s2s 1S", "1s2p 3P"]
    few, many = (extrapolate_l(DEC(helium.truncate(lmax=l)).run(states=states)) for l in (4, 12))
    assert np.all(abs(few.e - many.e) < few.error) and few.error.max() < 5e-5
    assert abs(few.e2_ground - many.e2_ground) < few.e2_ground_error < 5e-5
    assert np.all(abs(few.curve.energies[-1] - many.e) > 5 * few.error)
    with pytest.raises(InputError, match="raise lmax"):
        extrapolate_l(DEC(helium.truncate(lmax=3)).run(states=states))


def test_a_model_has_no_l():
    with pytest.raises(InputError, match="use in_orbitals"):
        in_l(DEC(model1d.exact_ks(model1d.flat_box(21))).run())
