"""The term of Appendix B, and the pair densities behind it."""

import numpy as np
import pytest
from pyscf import gto, scf

import atoms
import model1d
from pyscf_edft import DEC, DECPT2
from pyscf_edft.grid.pair_density import occupations, pair_potential
from pyscf_edft.grid.weight_derivative import weight_derivative_term
from tests.engine import oracle

STATES = ["2s2p 3P", "2s2p 1P", "2s3s 3S", "2s3s 1S", "2p2 1D"]


@pytest.fixture(scope="module")
def beryllium():
    return DEC(atoms.exact_ks("Be").truncate(nmax=3, lmax=1)).run(states=STATES)


def test_the_pair_potential_integrates_to_twice_the_repulsion(beryllium):
    atom = beryllium.reference
    for multiplet in (beryllium.ground, *beryllium.multiplets):
        v_hx = atom.hx_potential @ atom.radial**2 @ occupations(atom, multiplet)
        repulsion = oracle.energies(atom, multiplet)[0] + v_hx
        assert pair_potential(atom, multiplet).sum() == pytest.approx(2 * repulsion)


def test_the_ground_state_has_the_slater_potential(beryllium):
    atom = beryllium.reference
    occupied = atom.radial[:, :2]
    exchange = 2 * np.sum(occupied * atom.exchange_on(0, occupied, [0, 1]), axis=1)
    expected = atom.charge * atom.hartree_potential - exchange
    assert pair_potential(atom, beryllium.ground) == pytest.approx(expected, abs=1e-12)


def test_against_a_numerical_derivative_over_the_full_ensemble(beryllium):
    atom = beryllium.reference
    states = [beryllium.ground, *beryllium.multiplets]
    pair = np.array([pair_potential(atom, each) for each in states])
    charge = np.array([atom.radial**2 @ occupations(atom, each) for each in states])
    eri, v_hx = oracle.dense_integrals(atom)
    ((ground, _),) = oracle.members(atom, beryllium.ground)
    (own,) = ground
    image, every = oracle.apply(eri, v_hx, ground), np.arange(len(v_hx))

    def slope(count):
        """d/dw of the ground state's E2, in the Slater potential of `count` multiplets."""
        shares = np.append(0, beryllium.degeneracy[:count]).astype(float)
        shares[0] = -shares.sum()
        # A complex step, since the excited densities swamp that of the ground state far out.
        weights = np.eye(count + 1)[0] + 1e-100j * shares
        change = (weights @ pair[: count + 1] / (weights @ charge[: count + 1])).imag * 1e100
        matrix = atom.local_matrix(np.where(charge[0] > 1e-20, change, 0), every, every)[0]
        shift = oracle.apply(0 * eri, matrix, ground)
        gaps = {
            d: oracle.ks_energy(atom, own) - oracle.ks_energy(atom, d) for d in shift if d != own
        }
        return sum(2 * image[d] * shift[d] / gap for d, gap in gaps.items())

    slopes = [0, *(slope(count) for count in range(1, len(STATES) + 1))]
    expected = np.diff(slopes) / beryllium.degeneracy
    assert abs(expected).min() > 1e-6
    assert weight_derivative_term(beryllium) == pytest.approx(expected, abs=1e-11)


def test_it_vanishes_for_two_electrons():
    for ks in (model1d.exact_ks(model1d.flat_box(41), 5), atoms.exact_ks("He").truncate(nmax=3)):
        energies = DECPT2(ks, weight_derivative=True).run(singlet=None).energies
        assert energies["pt2-full"] == pytest.approx(energies["pt2"], abs=1e-12)


def test_it_vanishes_with_all_orbitals():
    dec = DEC(atoms.exact_ks("Be").truncate(lmax=1)).run(states=STATES)
    assert abs(weight_derivative_term(dec)).max() < 5e-8


def test_an_open_shell():
    mol = gto.M(atom="Li", basis=gto.etbs([(0, 20, 0.015, 2.0)]), spin=1, verbose=0)
    lithium = atoms.invert(scf.ROHF(mol).run())
    few, complete = (
        weight_derivative_term(DEC(atom).run(states=["2p 2P", "3s 2S"]))
        for atom in (lithium.truncate(nmax=3), lithium.truncate(lmax=1))
    )
    assert abs(complete).max() < 1e-2 * abs(few).max()
