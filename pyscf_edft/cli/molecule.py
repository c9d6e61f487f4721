"""The command `edft`: an SCF calculation on an xyz file, then its excitation energies."""

import argparse
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from pyscf import dft, gto, scf

from pyscf_edft.cli import command, extras
from pyscf_edft.cli.geometry import molecule_of
from pyscf_edft.cli.parser import Parser, add_options
from pyscf_edft.core.errors import InputError, whole_number
from pyscf_edft.core.notation import AtomicNotation, MolecularNotation
from pyscf_edft.eks import EKS
from pyscf_edft.ekspt2 import EKSPT2
from pyscf_edft.io import absorption
from pyscf_edft.io.report import Report
from pyscf_edft.molecule import checks
from pyscf_edft.molecule.integrals.fitting import fitting_basis
from pyscf_edft.molecule.symmetry.wfnsym import require_irrep
from pyscf_edft.relaxed.energy.functionals import bare_name, is_double_hybrid
from pyscf_edft.relaxed.orbitals.ground import core_orbital

_USUAL = "pbe0"


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("edft", "Excitation energies of a molecule.", "eV", on_grid=False)
    parser.add_argument(
        "geometry", metavar="FILE", help="an xyz file, or an input or output of ORCA or Gaussian"
    )
    group = parser.add_argument_group("reference")
    add = group.add_argument
    add(
        "--xc",
        default=_USUAL,
        help=f"a functional or hf (default {_USUAL}); also gx24 or a double hybrid",
    )
    add("--basis", default="aug-cc-pvdz", help="(default aug-cc-pvdz)")
    add(
        "--ecp",
        metavar="NAME",
        help="a core potential or pseudopotential; by default that of the basis",
    )
    add("--charge", type=int, help="by default what the file says, or 0")
    add(
        "--frame",
        type=int,
        metavar="N",
        help="which geometry of a trajectory: from 1, or -1 for the last",
    )
    add("--unpaired", type=int, metavar="N", help="electrons; by default the file's, or the fewest")
    add("--bohr", action="store_true", help="the file is in bohr, not ångström")
    add("--density-fit", action="store_true", help="fit the integrals; quicker for large systems")
    add_options(group, "frozen", "wfnsym", "max_memory", "chkfile")
    add = parser.add_argument_group("for eks and ekspt2").add_argument
    add("--jobs", type=int, default=1, metavar="N", help="compute states in N local processes")
    add("--gradient", type=int, metavar="STATE", help="add this state's nuclear gradient (eks)")
    parser.output.add_argument(
        "--molden", metavar="FILE", help="write the natural transition orbitals"
    )
    return command.run(parser, _job, argv)


def _job(args: argparse.Namespace) -> tuple[Report, Callable[[Any], None]]:
    start, own = _functionals(args)
    mol = molecule_of(args)
    _check_against(mol, args)
    mf = _mean_field(mol, start)
    if args.density_fit:
        mf = mf.density_fit(fitting_basis(mf.mol))
    if not mf.run().converged:
        mf = mf.newton().run(mf.mo_coeff, mf.mo_occ)
    with extras.workers(args.jobs) as executor:
        defaults = own | ({"executor": executor} if executor else {})
        method, report = command.calculate(mf, args, nstates=5, **defaults)
    xc, group = own.get("xc", start), method.point_group
    report.extra |= {"xc": xc, "basis": args.basis, "point_group": group, "e_scf": mf.e_tot}
    origin = "" if xc == start else f" Labels refer to the orbitals of {start}."
    report.notes.append(f"{xc}/{args.basis}, point group {group}.{origin}")
    if args.gradient is not None:
        extras.add_gradient(report, method, args.gradient)
    if args.molden:
        extras.write_molden(method, args.molden)
    return report, partial(absorption.draw, report=report, unit=args.unit)


def _functionals(args: argparse.Namespace) -> tuple[str, dict[str, Any]]:
    """The SCF's functional, and the method's option `xc` where it has another."""
    if args.method == EKSPT2.name:
        return (
            (_USUAL, {"xc": args.xc}) if is_double_hybrid(args.xc) else (args.xc, {"xc": EKSPT2.xc})
        )
    if is_double_hybrid(args.xc):
        raise InputError(f"{args.xc} is a double hybrid; use --method ekspt2")
    if bare_name(args.xc) == "gx24" and args.method != EKS.name:
        raise InputError("gx24 is an ensemble functional; use --method eks")
    return (_USUAL, {"xc": args.xc}) if bare_name(args.xc) == "gx24" else (args.xc, {})


def _check_against(mol: gto.Mole, args: argparse.Namespace) -> None:
    """Refuse before the SCF what the geometry and the basis already rule out."""
    checks.require_room(mol, mol.max_memory)
    if whole_number("--jobs", args.jobs) > 1 and args.method not in (EKS.name, EKSPT2.name):
        raise InputError(
            "--jobs is for --method eks and ekspt2, whose states are jobs of their own"
        )
    if args.gradient is not None and args.method != EKS.name:
        raise InputError(f"--method {args.method} has no nuclear gradient; use --method eks")
    if args.molden and not Path(args.molden).parent.is_dir():
        raise InputError(f"cannot write {args.molden}: there is no such folder")
    if args.core is not None:
        core_orbital(mol, args.core)
    pairs = mol.nelec[0]
    if mol.nao <= mol.nelec[1]:
        raise InputError("there are no virtual orbitals to excite into; use a larger basis")
    if args.frozen is not None and whole_number("--frozen", args.frozen, least=0) >= pairs:
        raise InputError(
            f"--frozen {args.frozen} leaves no electron to excite; {pairs} orbitals are occupied"
        )
    notation = MolecularNotation() if mol.natm > 1 else AtomicNotation()
    for label in args.options.get("states") or ():
        notation.match(label)
    if args.wfnsym is not None and args.core is None:
        require_irrep(mol, args.wfnsym)


def _mean_field(mol: gto.Mole, xc: str) -> Any:
    if xc.lower() in ("hf", "rhf"):
        return scf.RHF(mol).set(chkfile=None)
    checks.require_functional(xc)
    return dft.RKS(mol, xc=xc).set(chkfile=None)
