"""The named energies, which are the columns of a report, and which of them to recommend."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias

from pyscf_edft.core.messages import Message


@dataclass(frozen=True)
class NamedEnergy:
    meaning: str
    for_analysis: bool  # a step on the way to an answer, which tables show only on request


ENERGIES: dict[str, NamedEnergy] = {}  # in the order of a report's columns


def _named(name: str, meaning: str, for_analysis: bool = False) -> str:
    ENERGIES[name] = NamedEnergy(meaning, for_analysis)
    return name


KS = _named("ks", "the difference of the Kohn-Sham orbital energies", for_analysis=True)
EEXX = _named("eexx", "first order, with ensemble exact exchange")
EEXX_EC = _named("eexx+ec", "eexx and the second-order correlation energy", for_analysis=True)
EEXX_VC = _named("eexx+vc", "eexx less the correlation potential", for_analysis=True)
PT2 = _named("pt2", "second order, with the reference's correlation potential")
PT2_NOSINGLES = _named("pt2-nosingles", "pt2 without single excitations", for_analysis=True)
PT2_OEP = _named("pt2-oep", "second order, with its own correlation potential")
PT2_FULL = _named("pt2-full", "pt2 and the change of the exchange potential with the weight")
QD_EEXX = _named("qd-eexx", "first order, with strongly coupled states mixed", for_analysis=True)
QD_PT2 = _named("qd-pt2", "second order, with strongly coupled states mixed")
QD_PT2_OEP = _named("qd-pt2-oep", "qd-pt2 with the potential of pt2-oep", for_analysis=True)
QD_ANCHORED = _named("qd-anchored", "qd-pt2, with the ground state placed by the ionisation energy")
EKS = _named("eks", "self-consistent ensemble DFT, with each state's own orbitals")
EKS_HYBRID = _named("eks-hybrid", "eks-pt2 without its second order", for_analysis=True)
EKS_PT2 = _named("eks-pt2", "the ensemble double hybrid, with each state's own orbitals")
TDDFT_ALDA = _named("tddft-alda", "TDDFT with the adiabatic local-density kernel")
TDDFT_AEXX = _named("tddft-aexx", "TDDFT with the adiabatic exact-exchange kernel")
DSPA = _named("dspa", "TDDFT's single pole, dressed with the nearest double excitation")

# A light atom has two or three electrons. A model is any other Hamiltonian given by its integrals.
Kind: TypeAlias = Literal["molecule", "atom", "light atom", "1D model", "model"]

# The most accurate first, as measured in docs/accuracy.md.
_RANKING: dict[Kind, tuple[str, ...]] = {
    "molecule": (EKS_PT2, EKS, EEXX),
    "atom": (QD_ANCHORED, QD_PT2, EEXX),
    "light atom": (QD_ANCHORED, PT2_OEP, EEXX),
    "1D model": (QD_ANCHORED, QD_PT2, PT2, EEXX),
    "model": (QD_PT2, PT2, EEXX),
}
_HOW_TO_GET = {QD_ANCHORED: "QDDEC with `anchor`", QD_PT2: "QDDEC", EKS_PT2: "EKSPT2"}


def in_order(names: Iterable[str]) -> list[str]:
    """The names in the order of the table; any others follow as they came."""
    return sorted(names, key=lambda name: (*ENERGIES, name).index(name))


def recommended(kind: Kind, computed: Collection[str]) -> str:
    """The most accurate of the computed energies, for this kind of system."""
    return next((name for name in _RANKING[kind] if name in computed), in_order(computed)[-1])


def advice(kind: Kind, name: str) -> str:
    """A sentence that names a more accurate method than that of `name`; empty if there is none."""
    best = _RANKING[kind][0]
    how = _HOW_TO_GET.get(best, "")
    return "" if name == best else Message(f"For a more accurate energy ({best}), use {how}.", how)
