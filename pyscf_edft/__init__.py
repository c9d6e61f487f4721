"""Excitation energies from ensemble density-functional theory.

Importing this package gives PySCF's mean-field objects the methods DEC, DECPT2 and QDDEC.
"""

from typing import Any

from pyscf import lib, scf

from pyscf_edft.dec import DEC
from pyscf_edft.decpt2 import DECPT2
from pyscf_edft.errors import InputError
from pyscf_edft.qddec import QDDEC
from pyscf_edft.reference import Reference, Shell
from pyscf_edft.version import __version__

__all__ = ["DEC", "DECPT2", "QDDEC", "InputError", "Reference", "Shell", "__version__", "invert"]

# On the base class, so that a kind of SCF that is not supported is told why.
scf.hf.SCF.DEC = lib.class_as_method(DEC)
scf.hf.SCF.DECPT2 = lib.class_as_method(DECPT2)
scf.hf.SCF.QDDEC = lib.class_as_method(QDDEC)


def __getattr__(name: str) -> Any:
    """Load the molecular inversion only for those who use it."""
    if name == "invert":
        from pyscf_edft.molecule.inversion import invert

        return invert
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
