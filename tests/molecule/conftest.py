import pytest
from pyscf import scf


@pytest.fixture(autouse=True, scope="package")
def no_temporary_chkfiles():
    """PySCF leaves each SCF's temporary file to the garbage collector, which warns."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scf.hf, "MUTE_CHKFILE", True)
        yield
