import numpy as np
import pytest

from atoms import AtomicReference


def with_potential(atom, hxc_potential):
    return AtomicReference(atom.species, atom.mesh, hxc_potential, atom.origin, lmax=1)


def exchange_only(atom):
    for _ in range(100):
        atom = with_potential(atom, atom.hxc_potential - 0.5 * atom.c_potential)
        if abs(atom.c_potential).max() < 1e-7:
            return atom
    raise AssertionError("not self-consistent")


def e_hx(atom):
    return atom.charge @ atom.hartree_potential / 2 + atom.e_x


def total_energy(atom):
    return atom.e_kin - atom.species.z * atom.charge @ (1 / atom.points) + e_hx(atom)


def test_self_consistent_beryllium_matches_engels_code(exact):
    atom = exchange_only(exact("Be"))
    assert total_energy(atom) == pytest.approx(-14.572433, abs=1e-6)
    assert atom.e_x == pytest.approx(-2.665773, abs=5e-6)
    levels = [atom.orbital_energy(name) for name in ("1s", "2s", "2p")]
    assert levels == pytest.approx([-4.125717, -0.309228, -0.178020], abs=5e-5)


@pytest.mark.parametrize("name", ["Li", "Ne"])
def test_self_consistency_satisfies_the_virial_theorem(exact, name):
    atom = exchange_only(exact(name))
    assert atom.e_kin == pytest.approx(-total_energy(atom), abs=5e-6)


@pytest.mark.parametrize("name", ["He", "Li", "Be", "B", "C", "N", "O", "F", "Ne", "Mg"])
def test_the_potential_is_the_derivative_of_the_energy(exact, name):
    atom = exact(name)
    change = 1e-3 * np.exp(-((atom.points - 1) ** 2))
    up, down = (with_potential(atom, atom.hxc_potential + s * change) for s in (1, -1))
    expected = atom.hx_potential @ (up.charge - down.charge)
    assert e_hx(up) - e_hx(down) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", ["He", "Li", "Be", "B+", "Ne", "Mg"])
def test_tails(exact, name):
    atom = exact(name)
    far = atom.points > 15 / np.sqrt(2 * atom.ionisation)
    r = atom.points[far]
    assert r * atom.x_potential[far] == pytest.approx(-1, abs=5e-3)
    assert r * atom.potential[far] == pytest.approx(-atom.species.tail_charge, abs=1e-2)


def test_lithium_gauge_is_the_energy_of_removing_its_valence_electron(exact):
    atom = exact("Li")
    core, valence = atom.radial[:, 0], atom.radial[:, 1]
    coulomb = core**2 @ atom.potential_of(0, valence**2)
    exchange = (core * valence) @ atom.potential_of(0, core * valence)
    assert valence**2 @ atom.hx_potential == pytest.approx(2 * coulomb - exchange, abs=1e-10)
