"""The constants of EKS and EKSPT2: their checks, their documentation and their storage."""

import io
import json
import re
from dataclasses import asdict
from pathlib import Path

import h5py
import pytest

from pyscf_edft import InputError
from pyscf_edft.relaxed.settings import EKSSettings
from tests.molecule.systems import solved


@pytest.mark.parametrize(
    "bad",
    [
        {"singles_window": 0},
        {"restraint": -0.1},
        {"most_configurations": 2.5},
        {"loss_ratio": 1.5},
        {"least_weight": 0.5},
        {"damping": "0.1"},
    ],
)
def test_a_wrong_constant_is_refused_by_name(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        EKSSettings(**bad)


def test_only_settings_will_do():
    with pytest.raises(InputError, match="must be an EKSSettings"):
        solved("water").EKS(settings="tight").run()


def test_the_manual_gives_every_constant_with_its_value():
    page = (Path(__file__).parents[2] / "docs/mixing.md").read_text("utf-8")
    given = {name: float(value) for name, value in re.findall(r"`(\w+)=([\d.]+)`", page)}
    assert given == asdict(EKSSettings())


def test_settings_are_saved_and_keep_other_states_from_being_resumed(tmp_path):
    mf, damped = solved("water"), EKSSettings(damping=1.0)
    options = {"states": ["1B1 (1b1 -> 4a1)"], "chkfile": tmp_path / "a.chk"}
    usual, changed = (mf.EKSPT2(settings=each).run(**options) for each in (EKSSettings(), damped))
    assert abs(changed.e - usual.e) > 1e-5
    restored, log = mf.EKSPT2().update_from_chk(options["chkfile"]), io.StringIO()
    assert restored.settings == damped
    restored.run(**options, verbose=3, stdout=log)
    assert "restored" in log.getvalue()


def test_a_file_opens_with_a_constant_that_is_gone_and_without_an_option_that_is_new(tmp_path):
    mf, path = solved("water"), tmp_path / "a.chk"
    run = mf.EKSPT2(settings=EKSSettings(damping=0.2)).run(nstates=1, chkfile=path)
    with h5py.File(path, "r+") as file:
        options = json.loads(file["ekspt2/options"][()])
        options["settings"]["hole_rotation"] = 0.05
        del options["mix"]
        file["ekspt2/options"][()] = json.dumps(options)
    restored = mf.EKSPT2(mix=False).update_from_chk(path)
    assert restored.settings == run.settings and restored.mix and restored.e == run.e
