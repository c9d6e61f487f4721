import numpy as np
import pytest

import pyscf_edft
from pyscf_edft import InputError


@pytest.mark.parametrize(
    ("name", "energy"),
    [("H-", -0.527751017), ("He", -2.903724377), ("Li+", -7.279913413), ("Ne8+", -93.906806515)],
)
def test_non_relativistic_energies(exact, name, energy):
    assert exact(name).e_tot == pytest.approx(energy, abs=1e-8)


@pytest.mark.parametrize("name", ["H-", "He", "Be2+", "Fe24+", "Og116+"])
def test_the_potential_returns_the_density_and_the_ionisation_energy(exact, name):
    atom = exact(name)
    assert atom.residual < 2e-5
    assert atom.orbital_energy("1s") == pytest.approx(atom.e_tot + atom.species.z**2 / 2, abs=1e-7)


def test_large_z_follows_the_expansion_in_one_over_z(exact):
    z = 92
    expansion = -(z**2) + 5 * z / 8 - 0.157666429 + 0.008699032 / z - 0.000888707 / z**2
    assert exact("U90+").e_tot == pytest.approx(expansion, abs=1e-7)


def test_virial_relation_of_the_correlation_potential(exact):
    """E_c + T_c = -<r dv_c/dr>, where T = -E. The potential's formula does not use this."""
    atom = exact("He")
    r, step = atom.points, 1e-4
    ahead, behind = (atom.mesh.interpolate(atom.c_potential, r * (1 + s)) for s in (step, -step))
    nuclear, hartree = -2 * atom.charge @ (1 / r), atom.charge @ atom.hartree_potential / 2
    e_c = atom.e_tot - (atom.e_kin + nuclear + hartree + atom.e_x)
    t_c = -atom.e_tot - atom.e_kin
    assert -atom.charge @ (ahead - behind) / (2 * step) == pytest.approx(e_c + t_c, abs=1e-5)


def test_hydride_binds_nothing_else(exact):
    atom = exact("H-")
    assert [shell.name for shell in atom.shells if shell.physical] == ["1s"]
    assert np.sum(atom.shell_energies < 0) == 1
    with pytest.raises(InputError, match="no bound excited"):
        pyscf_edft.DEC(atom).run()
