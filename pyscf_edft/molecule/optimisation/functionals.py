"""The functionals of `EKS` and `EKSPT2`: an ordinary one, and two numbers for the ensemble."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from pyscf import dft

from pyscf_edft.core.errors import InputError, unknown
from pyscf_edft.molecule import checks
from pyscf_edft.molecule.exchange import is_hartree_fock

# ξ and GX24: T. Gould, S. G. Dale, L. Kronik and S. Pittalis, arXiv:2406.18105.
XI = 0.32


@dataclass(frozen=True)
class Functional:
    xc: str | None  # as PySCF spells it; None for the mean field's own
    xi: float = 0.0  # the share of the transition densities' energy that correlation cancels
    pt2: float = 0.0  # the share of second-order correlation
    doubles_from_triplet: bool = False  # GX24's rule for a closed-shell double excitation


GX24 = Functional("RSH(0.2,1.0,-0.625)+0.625*GGA_X_HJS_PBE,GGA_C_PBE", XI, 0.0, True)


def _double_hybrid(exchange: str, correlation: str, exact: float, pt2: float) -> Functional:
    xc = f"{exact:.10f}*HF+{1 - exact:.10f}*{exchange},{1 - pt2:.10f}*{correlation}"
    return Functional(xc, pt2=pt2)


DOUBLE_HYBRIDS = {
    # S. Grimme, J. Chem. Phys. 124, 034108 (2006).
    "b2plyp": _double_hybrid("B88", "LYP", 0.53, 0.27),
    # A. Karton et al., J. Phys. Chem. A 112, 12868 (2008).
    "b2gp-plyp": _double_hybrid("B88", "LYP", 0.65, 0.36),
    # M. Casanova-Páez, M. B. Dardis and L. Goerigk, J. Chem. Theory Comput. 15, 4735 (2019).
    "wb2gp-plyp": Functional("RSH(0.27,1.0,-0.35)+0.35*GGA_X_ITYH,0.64*LYP", pt2=0.36),
    # É. Brémond and C. Adamo, J. Chem. Phys. 135, 024106 (2011).
    "pbe0-dh": _double_hybrid("PBE", "PBE", 1 / 2, 1 / 8),
    # É. Brémond et al., J. Chem. Phys. 141, 031101 (2014).
    "pbe-qidh": _double_hybrid("PBE", "PBE", 3 ** (-1 / 3), 1 / 3),
    # J.-D. Chai and S.-P. Mao, Chem. Phys. Lett. 538, 121 (2012).
    "pbe0-2": _double_hybrid("PBE", "PBE", 2 ** (-1 / 3), 1 / 2),
}


def bare_name(name: object) -> str:
    """A name in lower case, without hyphens, underscores or spaces."""
    return re.sub(r"[-_\s]", "", str(name).lower())


def double_hybrid(name: object) -> Functional:
    """The double hybrid of this name, however it is hyphenated."""
    for known, functional in DOUBLE_HYBRIDS.items():
        if bare_name(known) == bare_name(name):
            return functional
    raise unknown("double hybrid", name, DOUBLE_HYBRIDS)


def ensemble_functional(mf: Any, name: str | None) -> Functional:
    """The functional of `EKS`: that of this name, or else the mean field's own."""
    if name is None:
        return Functional(None, 0.0 if is_hartree_fock(mf) else XI)
    if bare_name(name) == "gx24":
        return GX24
    if bare_name(name) in map(bare_name, DOUBLE_HYBRIDS):
        raise InputError(f"{name} is a double hybrid; use EKSPT2")
    checks.require_functional(name, others=["gx24"])
    return Functional(name, 0.0 if is_hartree_fock(dft.rks.RKS(mf.mol, xc=name)) else XI)
