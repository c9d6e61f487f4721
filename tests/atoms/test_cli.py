import csv
import json
import subprocess
import sys

import numpy as np
import pytest

from atoms import paper
from atoms.cli import main


@pytest.fixture
def report(capsys):
    def run(*argv):
        assert main([*argv, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def labels(content):
    return [state["label"] for state in content["states"]]


def test_the_module_prints_only_json():
    command = [sys.executable, "-m", "atoms", "He", "--paper", "--json"]
    content = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert content["system"] == "He" and labels(content) == paper.STATES["He"]
    first = content["states"][0]
    assert (first["multiplicity"], first["degeneracy"], first["reference"]) == (3, 3, 0.728357)
    assert first["energies"]["pt2"] == pytest.approx(0.728357 + 1.62e-3, abs=2e-5)
    assert content["kohn_sham"]["density_residual"] < 1e-5


@pytest.mark.parametrize("name", ["He", "Be"])
def test_the_default_states_include_the_papers(report, name):
    assert set(labels(report(name, "--first-order"))) >= set(paper.STATES[name])


def test_options_override_the_papers_orbitals(report):
    content = report("be", "--paper", "--lmax", "2", "--states", "2p2 ¹D", "2s3d 3D")
    assert labels(content) == ["2p2 1D", "2s3d 3D"]
    assert [state["reference"] for state in content["states"]] == [0.259175, None]
    assert (content["kohn_sham"]["nmax"], content["kohn_sham"]["lmax"]) == (6, 2)


def test_the_papers_tddft_for_beryllium_is_tamm_dancoff(report):
    options = ["Be", "--tddft", "--first-order", "--states", "2s2p 1P"]
    orbitals = ["--nmax", "6", "--lmax", "4"]
    papers, tda, full = (
        report(*options, *more)["states"][0]["energies"]["tddft-alda"]
        for more in (["--paper"], [*orbitals, "--tda"], orbitals)
    )
    assert papers == tda > full


def test_a_small_set_of_orbitals_shows_the_states_it_has(report):
    assert labels(report("He", "--nmax", "2")) == paper.STATES["He"][:4]


def test_a_larger_sphere_holds_higher_states(report):
    (state,) = report("He", "--radius", "400", "--lmax", "3", "--states", "1s10f 1F")["states"]
    assert state["energies"]["eexx"] == pytest.approx(0.903724 - 0.5 / 10**2, abs=2e-6)


def test_table_csv_and_plot(capsys, tmp_path):
    assert main(["Li", "--nmax", "4", "--unit", "eV", "--plot", str(tmp_path / "li.png")]) == 0
    table = capsys.readouterr().out
    assert "2p 2P" in table and "electrons" in table and "NIST" in table
    assert max(map(len, table.splitlines())) <= 100
    assert (tmp_path / "li.png").stat().st_size > 10_000
    assert main(["Li+", "--nmax", "2", "--csv"]) == 0
    assert next(csv.DictReader(capsys.readouterr().out.splitlines()))["reference"] == "2.168975"


def test_hydride_has_a_report_but_no_states(report, tmp_path):
    content = report("H-", "--plot", str(tmp_path / "h.svg"))
    assert content["states"] == [] and "no excited state" in content["notes"][0]
    assert content["kohn_sham"]["ionisation"] == pytest.approx(0.027751, abs=1e-6)
    assert (tmp_path / "h.svg").exists()
    assert main(["H-"]) == main(["H-", "--csv"]) == 0


def test_a_tabulated_potential(report, exact, tmp_path):
    atom = exact("He")
    np.savetxt(tmp_path / "he.dat", np.column_stack([atom.potential, atom.points]))
    content = report("He", "--paper", "--table", str(tmp_path / "he.dat"), "--columns", "v_s,r")
    assert content["states"][0]["energies"]["eexx"] == pytest.approx(0.723244, abs=2e-6)


@pytest.mark.parametrize(
    ("argv", "message"),
    [
        (["Hx"], "did you mean"),
        (["Sc"], "more than 20 electrons"),
        (["Sc2+"], "3d shell fills before 4s"),
        (["Be", "--states", "2p2 3D"], "no state"),
        (["Ne", "--paper"], "only He and Be"),
        (["Ar", "--lmax", "50"], "limited to 20"),
        (["Ar", "--radius", "1"], "radius"),
        (["H-", "--nstates", "1"], "no bound excited"),
        (["H-", "--states", "1s2s 3S"], "bound"),
        (["He", "--states", "1s9s 3S"], "radius"),
        (["He", "--columns", "r,v_s"], "--table"),
        (["He", "--table", "missing.dat"], "no file"),
    ],
)
def test_mistakes_give_one_line_and_status_2(capsys, argv, message):
    assert main(argv) == 2
    output = capsys.readouterr()
    assert not output.out and output.err.count("\n") == 1 and message in output.err


def test_best_is_anchored_and_refined(capsys):
    def energies(*flags):
        assert main(["He", "--nstates", "2", "--lmax", "2", "--csv", *flags]) == 0
        return capsys.readouterr().out

    plain = energies("--best", "--no-relativity")
    assert energies("--best") != plain == energies("--anchor", "--refine") != energies("--anchor")
    assert energies("--compact", "0") != energies("--qd")
