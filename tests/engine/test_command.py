"""The shared options and the shared report."""

import csv
import io
import json

import pytest
from pyscf.data import nist

from pyscf_edft import DECPT2
from pyscf_edft.cli import command
from tests.engine.systems import ToyAtom

ATOM = ToyAtom({"1s": 2, "2s": 2}, [3, 2])


def job(args):
    print("chatter")
    _, report = command.calculate(ATOM, args, nstates=4, singlet=None)
    report.compare_with("exact", [0.2, *[None] * (len(report.states) - 1)])
    return report, None


@pytest.fixture
def run(capsys):
    def call(*argv):
        status = command.run(command.Parser("toy", "A toy."), job, argv)
        return status, *capsys.readouterr()

    return call


def test_json_is_all_that_is_printed_and_is_in_hartree(run):
    status, out, _ = run("--json", "--unit", "eV", "--states", "2p2 1D, 2s2p 3P", "2s3s 1S")
    states = json.loads(out)["states"]
    dec = DECPT2(ATOM).run(states=["2p2 1D", "2s2p 3P", "2s3s 1S"])
    assert status == 0
    assert [state["label"] for state in states] == dec.labels
    assert [state["degeneracy"] for state in states] == [5, 9, 1]
    assert [state["reference"] for state in states] == [0.2, None, None]
    assert [state["energies"]["pt2"] for state in states] == dec.e.tolist()


def test_csv_is_in_the_chosen_unit(run):
    rows = list(csv.DictReader(io.StringIO(run("--csv", "--unit", "ev", "--spin", "triplet")[1])))
    dec = DECPT2(ATOM).run(nstates=4, singlet=False)
    assert [float(row["pt2"]) for row in rows] == pytest.approx(dec.e * nist.HARTREE2EV)
    assert rows[1]["reference"] == ""


@pytest.mark.parametrize("name", ["=1+1", "-x", "@a", "+1", " =a", "1e5", "3-4"])
def test_names_stay_text_in_a_spreadsheet(name):
    report = DECPT2(ATOM).run(nstates=1).report()
    report.system = name
    assert next(csv.DictReader(io.StringIO(report.csv())))["system"] == f"'{name}"


def test_a_wide_table_keeps_to_100_columns_and_loses_nothing(run):
    out = run("--space", "2s2p 3P", "2s3p 3P", "--anchor", "--all-columns", "--unit", "cm-1")[1]
    assert max(map(len, out.splitlines())) <= 100
    for text in ("pt2-nosingles", "qd-eexx", "qd-anchored", "mean abs.", "Composition"):
        assert text in out


def test_plot(run, tmp_path):
    assert run("--states", "2s2p 3P", "2p2 1D", "--plot", str(tmp_path / "levels.svg"))[0] == 0
    assert "2s2p 3P" in (tmp_path / "levels.svg").read_text()


@pytest.mark.parametrize(
    ("argv", "message"),
    [
        (["--nstate", "2"], "did you mean '--nstates'"),
        (["--nstates", "two"], "invalid int value"),
        (["--spin", "triplt"], "did you mean 'triplet'"),
        (["--unit", "evv"], "did you mean 'eV'"),
        (["--states", "2p2 3D"], "terms of 2p2"),
        (["--states", "2p2 1D", "--nstates", "2"], "leave out --nstates"),
        (["--json", "--csv"], "not allowed with"),
        (["--first-order", "--qd"], "excludes"),
        (["--plot", "no/such/folder/a.png"], "no folder"),
        (["--plot", "a.pgn"], "did you mean '.p"),
        (["stray"], "unexpected argument"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(run, argv, message):
    status, out, err = run(*argv)
    assert (status, out) == (2, "")
    (line,) = err.removeprefix("chatter\n").splitlines()
    assert line.startswith("toy: error: ") and message in line
