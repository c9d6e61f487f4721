import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import atoms
from pyscf_edft import InputError

RADII = np.geomspace(1e-4, 60, 500)


def levels(atom):
    return [atom.orbital_energy(name) for name in ("2s", "2p", "3s", "3p", "3d", "5s")]


def parts(atom, r=RADII):
    hartree = atom.mesh.interpolate(atom.hartree_potential, r)
    xc = atom.mesh.interpolate(atom.hxc_potential, r) - hartree
    return hartree, xc, hartree + xc - atom.species.z / r


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    def table(*columns, **options):
        path = tmp_path_factory.mktemp("table") / "potential.dat"
        np.savetxt(path, np.column_stack(columns), **options)
        return path

    return table


@pytest.mark.parametrize("name", ["He", "Li", "Be", "B+", "Ne"])
def test_a_clean_table_returns_its_potential(exact, write, name):
    atom = atoms.from_table(write(RADII, parts(exact(name))[2]), name)
    assert levels(atom) == pytest.approx(levels(exact(name)), abs=5e-6)
    assert atom.residual is None


@pytest.mark.parametrize(
    ("columns", "header"),
    [
        (("r", None, "v_H", "v_xc"), ""),
        ("R, _, vh, VXC", ""),
        ({"r": 0, "v_xc": 3, "v_H": 2}, ""),
        (None, "Be atom, exact potential\nr (bohr)  4pi*r^2*n  V_H [Ha]  V_xc [Ha]"),
    ],
)
def test_ways_to_name_the_columns(exact, write, columns, header):
    path = write(RADII, 0 * RADII, *parts(exact("Be"))[:2], header=header)
    atom = atoms.from_table(path, "Be", columns=columns)
    assert levels(atom) == pytest.approx(levels(exact("Be")), abs=5e-6)


def test_a_fortran_file_on_a_descending_uniform_grid_that_includes_the_nucleus(exact, tmp_path):
    r = np.linspace(25, 0.02, 1250)
    rows = [f"{x:.7E} {y:.7E}" for x, y in zip(r, r * parts(exact("Be"), r)[2], strict=True)]
    text = "\r\n".join(["Beryllium", "1251", *rows, "0.0 -4.0"])
    (tmp_path / "be.txt").write_text(text.replace("E", "D"), encoding="utf-8-sig")
    atom = atoms.from_table(tmp_path / "be.txt", "Be", columns="r r*v_s")
    assert levels(atom) == pytest.approx(levels(exact("Be")), abs=5e-6)


def test_a_column_of_text_does_not_shift_the_header(exact, write):
    path = write(RADII, *parts(exact("He"))[:2], fmt="He,%.9e,%.9e,%.9e", header="atom,r,v_H,v_xc")
    assert levels(atoms.from_table(path, "He")) == pytest.approx(levels(exact("He")), abs=5e-6)


@settings(max_examples=8)
@given(st.floats(7, 20), st.floats(-4, 0), st.sampled_from(["short", "noisy", "diverging"]))
def test_a_bad_tail_is_replaced(exact, write, onset, size, fault):
    potential, beyond = parts(exact("Be"))[2], np.maximum(RADII - onset, 0)
    if fault == "noisy":
        potential += 10**size * np.random.default_rng(1).normal(size=len(RADII)) * (beyond > 0)
    elif fault == "diverging":
        potential -= 10**size * beyond**2
    rows = beyond == 0 if fault == "short" else slice(None)
    atom = atoms.from_table(write(RADII[rows], potential[rows]), "Be")
    assert levels(atom) == pytest.approx(levels(exact("Be")), abs=2e-4)
    assert atom.potential[-1] * atom.points[-1] == pytest.approx(-1, abs=1e-4)


@settings(max_examples=5)
@given(st.floats(-10, 10))
def test_a_constant_added_to_the_potential_is_removed(exact, write, constant):
    atom = atoms.from_table(write(RADII, parts(exact("Be"))[2] + constant), "Be")
    assert levels(atom) == pytest.approx(levels(exact("Be")), abs=2e-5)


def test_a_short_shifted_table_needs_the_ionisation_energy(exact, write):
    r = RADII[RADII < 9]
    path = write(r, parts(exact("Be"), r)[2] + 0.1)
    assert "give ionisation" in atoms.from_table(path, "Be").origin.warnings[0]
    atom = atoms.from_table(path, "Be", ionisation=exact("Be").ionisation)
    assert not atom.origin.warnings
    assert levels(atom) == pytest.approx(levels(exact("Be")), abs=5e-5)


def test_refusals(exact, write):
    r, (hartree, xc, total) = RADII, parts(exact("Be"))
    cases = [
        (write(r, total), "Ne", None, "-10/r"),
        (write(r, 2 * total), "Be", None, "units"),
        (write(r, 2 * hartree, 2 * xc), "Be", "r,v_H,v_xc", "units"),
        (write(r, xc), "Be", None, "columns"),
        (write(r, xc), "Be", "r,v_xc", "give v_s, or v_H and v_xc"),
        (write(r, hartree, xc), "Be", None, "no header"),
        (write(r, hartree, header="r v_H v_xc"), "Be", None, "only 2 of its columns"),
        (write(r, hartree, xc), "Be", "r,v_H,v_cx", "did you mean"),
        (write(r, total), "Be", "r,v_H,v_xc", "only 2 columns"),
        (write(total, r), "Be", None, "negative r"),
        (write(r[r < 2], total[r < 2]), "Be", None, "inside the atom"),
        (write(r[r > 1], total[r > 1]), "Be", None, "too far from the nucleus"),
        (write(r[::50], total[::50]), "Be", None, "at least 20"),
        (write(r.round(3), total), "Be", None, "different rows"),
    ]
    for path, name, columns, message in cases:
        with pytest.raises(InputError, match=message):
            atoms.from_table(path, name, columns)


@pytest.mark.parametrize("columns", ["r,v_s", "r,_,v_hxc", "r,_,_,v_H,v_xc"])
@pytest.mark.parametrize(
    ("owner", "name"),
    [
        ("He", "Li+"),
        ("Li+", "He"),
        ("Li", "Li+"),
        ("Li+", "Li"),
        ("Be", "B+"),
        ("Ne", "Na+"),
        ("Be", "Be+"),
        ("Ne", "Mg2+"),
    ],
)
def test_the_table_of_another_atom_is_refused(exact, write, owner, name, columns):
    hartree, xc, total = parts(exact(owner))
    with pytest.raises(InputError, match="check the atom"):
        atoms.from_table(write(RADII, total, hartree + xc, hartree, xc), name, columns)


def test_a_density_column_must_be_the_atoms_own(exact, write):
    he, columns = exact("He"), "r,v_s,n"
    path = write(he.points, he.potential, 4 * np.pi * he.points**2 * he.density)
    assert atoms.from_table(path, "He", columns).ionisation == pytest.approx(0.90372, abs=1e-4)
    with pytest.raises(InputError, match="the density in"):
        atoms.from_table(write(he.points, he.potential, he.density / 2), "He", columns)


def test_parameters_are_not_taken_for_a_row(exact, write):
    total = parts(exact("He"))[2]
    path = write(RADII, total, header="HELIUM\n2.0 500", footer="1 -0.9 2\nEND", comments="")
    assert levels(atoms.from_table(path, "He")) == pytest.approx(levels(exact("He")), abs=5e-6)
    with pytest.raises(InputError, match="r = 2 out of order"):
        atoms.from_table(write(np.r_[2, RADII], np.r_[500, total]), "He")


@pytest.mark.parametrize("name", ["He", "Li+", "Be", "B+"])
def test_a_local_density_potential_is_not_taken_for_another_ions(exact, write, name):
    atom = exact(name)
    path = write(atom.points, atom.hartree_potential, -1.1 * np.cbrt(3 * atom.density / np.pi))
    assert atoms.from_table(path, name, "r,v_H,v_xc").species == atom.species
