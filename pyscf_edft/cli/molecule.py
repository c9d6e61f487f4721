"""The command `edft`: an SCF calculation on an xyz file, then its excitation energies."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from pyscf import dft, gto, lib, scf
from pyscf.data import elements
from pyscf.lib.exceptions import BasisNotFoundError

from pyscf_edft.cli import command
from pyscf_edft.cli.parser import Parser, add_options
from pyscf_edft.core.errors import InputError, unknown, whole_number
from pyscf_edft.eks import EKS
from pyscf_edft.ekspt2 import EKSPT2
from pyscf_edft.io import absorption
from pyscf_edft.io.report import Report
from pyscf_edft.io.xyz import read_xyz
from pyscf_edft.molecule import checks
from pyscf_edft.molecule.integrals.fitting import fitting_basis
from pyscf_edft.molecule.optimisation.functionals import DOUBLE_HYBRIDS, bare_name

_USUAL = "pbe0"


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser("edft", "Excitation energies of a molecule.", "eV", on_grid=False)
    parser.add_argument("geometry", metavar="FILE.xyz")
    group = parser.add_argument_group("reference")
    add = group.add_argument
    add(
        "--xc",
        default=_USUAL,
        help=f"a functional or hf (default {_USUAL}); also gx24 or a double hybrid",
    )
    add("--basis", default="aug-cc-pvdz", help="with its ECP, if any (default aug-cc-pvdz)")
    add("--charge", type=int, default=0)
    add("--bohr", action="store_true", help="the file is in bohr, not ångström")
    add("--density-fit", action="store_true", help="fit the integrals; quicker for large systems")
    add_options(group, "frozen", "wfnsym", "max_memory", "chkfile")
    return command.run(parser, _job, argv)


def _job(args: argparse.Namespace) -> tuple[Report, Callable[[Any], None]]:
    start, own = _functionals(args)
    mf = _mean_field(_molecule(args), start)
    if args.density_fit:
        mf = mf.density_fit(fitting_basis(mf.mol))
    if not mf.run().converged:
        mf = mf.newton().run(mf.mo_coeff, mf.mo_occ)
    method, report = command.calculate(mf, args, nstates=5, **own)
    xc, group = own.get("xc", start), method.point_group
    report.extra |= {"xc": xc, "basis": args.basis, "point_group": group, "e_scf": mf.e_tot}
    origin = "" if xc == start else f" Labels refer to the orbitals of {start}."
    report.notes.append(f"{xc}/{args.basis}, point group {group}.{origin}")
    return report, partial(absorption.draw, report=report, unit=args.unit)


def _functionals(args: argparse.Namespace) -> tuple[str, dict[str, str]]:
    """The SCF's functional, and the method's option `xc` where it has another."""
    is_double_hybrid = bare_name(args.xc) in map(bare_name, DOUBLE_HYBRIDS)
    if args.method == EKSPT2.name:
        return (_USUAL, {"xc": args.xc}) if is_double_hybrid else (args.xc, {"xc": EKSPT2.xc})
    if is_double_hybrid:
        raise InputError(f"{args.xc} is a double hybrid; use EKSPT2")
    if bare_name(args.xc) == "gx24" and args.method != EKS.name:
        raise InputError("gx24 is an ensemble functional; use EKS")
    return (_USUAL, {"xc": args.xc}) if bare_name(args.xc) == "gx24" else (args.xc, {})


def _molecule(args: argparse.Namespace) -> gto.Mole:
    atoms = read_xyz(args.geometry)
    symbols = sorted({symbol for symbol, _ in atoms})
    electrons = sum(elements.charge(symbol) for symbol, _ in atoms) - args.charge
    if electrons % 2 or electrons < 2:
        raise InputError(f"{electrons} electrons cannot form a closed shell; check --charge")
    mol = gto.Mole(atom=atoms, charge=args.charge, unit="bohr" if args.bohr else "angstrom")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # PySCF suggests another package for each gap
        mol.basis = {symbol: _basis(args.basis, symbol) for symbol in symbols}
        mol.ecp = {symbol: args.basis for symbol in symbols if _has_ecp(args.basis, symbol)}
    if args.max_memory is not None:
        mol.max_memory = whole_number("--max-memory", args.max_memory)
    mol.stdout, mol.verbose = sys.stderr, lib.logger.INFO if args.verbose else lib.logger.WARN
    return mol.build(dump_input=False, parse_arg=False)


def _basis(name: str, symbol: str) -> str:
    # PySCF evaluates what it finds in a basis file, so only names are taken.
    if "\n" in name or Path(name.split("@")[0]).is_file():
        raise InputError("--basis takes the name of a basis set; for a file, use the Python API")
    try:
        gto.format_basis({symbol: name})
    except (BasisNotFoundError, KeyError, AssertionError, OSError, ValueError):
        if gto.basis._format_basis_name(name) not in gto.basis.ALIAS:
            raise unknown("basis", name, gto.basis.ALIAS) from None
        raise InputError(f"the basis {name} lacks {symbol}; try --basis def2-svpd") from None
    return name


def _has_ecp(basis: str, symbol: str) -> bool:
    try:
        return bool(gto.basis.load_ecp(basis, symbol))
    except (RuntimeError, TypeError, OSError):
        return False


def _mean_field(mol: gto.Mole, xc: str) -> Any:
    if xc.lower() in ("hf", "rhf"):
        return scf.RHF(mol).set(chkfile=None)
    checks.require_functional(xc)
    return dft.RKS(mol, xc=xc).set(chkfile=None)
