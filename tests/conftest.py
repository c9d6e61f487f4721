import os

import pytest
from hypothesis import settings
from pyscf import scf

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


def pytest_configure(config):
    """The workers have a core each, so more threads would only get in each other's way."""
    if config.getoption("numprocesses", None):
        os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(autouse=True, scope="session")
def no_temporary_chkfiles():
    """PySCF leaves each SCF's temporary file to the garbage collector, which warns."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scf.hf, "MUTE_CHKFILE", True)
        yield
