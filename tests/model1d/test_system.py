"""Describing a system, in Python and in a file."""

import math
import pickle

import numpy as np
import pytest
from scipy.linalg import toeplitz

import model1d
from model1d import Contact, SoftCoulomb, System, from_file
from pyscf_edft import DEC, InputError

X = np.linspace(0, 1, 11)


def test_potentials_as_arrays_functions_or_numbers():
    expected = np.exp(X[1:-1])
    with_walls = np.pad(expected, 1, constant_values=np.inf)
    for vext in (with_walls, list(with_walls), np.exp, math.exp, lambda x: math.exp(x) if x else 0):
        assert System(X, vext).vext[1:-1] == pytest.approx(expected)
    assert System(X, 2).vext.tolist() == System(X, lambda x: 2).vext.tolist() == [2] * 11
    assert System(X, lambda x: (x - 0.5) ** 2).symmetric and not System(X, np.exp).symmetric


def test_the_interaction_as_a_matrix():
    system = System(X, 0, lambda r: math.exp(-r))
    assert system.potential_of(np.eye(9)) == pytest.approx(toeplitz(np.exp(-0.1 * np.arange(9))))
    assert System(X, 0, Contact(0.2)).potential_of(np.eye(9)) == pytest.approx(2 * np.eye(9))


def test_a_calculation_with_a_lambda_pickles():
    dec = DEC(model1d.exact_ks(System(X, lambda x: x, lambda r: np.exp(-r)))).run()
    assert np.array_equal(pickle.loads(pickle.dumps(dec)).run().e, dec.e)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: System(X**2, 0), "uneven"),
        (lambda: System(X[::-1], 0), "must increase"),
        (lambda: System([0, 1, 1, 2, 3], 0), "1 follows 1"),
        (lambda: System([0, 1, np.nan, 3, 4], 0), "point 3 of x is NaN"),
        (lambda: System([0, 1, 2], 0), "at least 5"),
        (lambda: System(np.arange(20002), 0), "limit is 20001"),
        (lambda: model1d.hooke(10**12), "limit is 20001"),
        (lambda: System(X, X[1:-1]), "each of the 11 points"),
        (lambda: System(X, np.where(X == 0.5, np.nan, 0)), "vext is NaN at x = 0.5"),
        (lambda: System(X, 1e30 * X), "limit of 1e\\+09"),
        (lambda: System(X, 1j * X), "real numbers"),
        (lambda: System(X, "x**2"), "real numbers"),
        (lambda: System(X, lambda x: x[:3]), "one number for each point"),
        (lambda: System(X, 0, lambda r: 1 / r), "interaction is inf at distance = 0"),
        (lambda: System(X, 0, "contact"), "must be SoftCoulomb"),
        (lambda: System(X, 0, SoftCoulomb), "must be SoftCoulomb"),
        (lambda: SoftCoulomb(alpha=0), "positive"),
        (lambda: Contact(np.nan), "finite"),
    ],
)
def test_mistakes_are_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_a_file_with_rounded_x(tmp_path):
    x = np.linspace(0, 1, 301)
    np.savetxt(tmp_path / "well.txt", np.column_stack([x, x**2]), fmt="%.4f")
    system = from_file(tmp_path / "well.txt")
    assert system.x == pytest.approx(x, abs=1e-15) and system.name == "well.txt"


def test_columns_of_a_file(tmp_path):
    path = tmp_path / "table.txt"
    np.savetxt(path, np.column_stack([np.cos(9 * X), X, X**2]))
    assert from_file(path, columns=(2, 3)).vext[1:-1] == pytest.approx(X[1:-1] ** 2)
    for columns, cause in ((None, "has 3 columns"), ((1, 4), "choose two"), ((2, 2), "choose two")):
        with pytest.raises(InputError, match=cause):
            from_file(path, columns=columns)
    np.savetxt(path, np.column_stack([np.cos(9 * X), X]))
    with pytest.raises(InputError, match="x in its second column"):
        from_file(path)


@pytest.mark.parametrize("x", ["0 0.1 0.2 0.31 0.4 0.5", "0 0.1 0.2 0.4 0.5 0.6"])
def test_an_uneven_file(tmp_path, x):
    (tmp_path / "v").write_text("".join(f"{point} 0\n" for point in x.split()))
    with pytest.raises(InputError, match="uneven"):
        from_file(tmp_path / "v")
