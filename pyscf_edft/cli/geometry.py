"""The molecule that `edft` is given: its file, its basis and its core potential."""

import argparse
import sys
import warnings
from pathlib import Path

from pyscf import gto, lib
from pyscf.lib.exceptions import BasisNotFoundError

from pyscf_edft.core.errors import InputError, unknown
from pyscf_edft.io.xyz import read_geometry
from pyscf_edft.molecule.cores import has_potential, lacking_potential, potential_for


def molecule_of(args: argparse.Namespace) -> gto.Mole:
    geometry = read_geometry(args.geometry, args.frame)
    symbols = sorted({symbol for symbol, _ in geometry.atoms})
    charge = (geometry.charge or 0) if args.charge is None else args.charge
    unit = "bohr" if args.bohr or geometry.in_bohr else "angstrom"
    mol = gto.Mole(atom=list(geometry.atoms), charge=charge, unit=unit, spin=None)
    mol.stdout, mol.verbose = sys.stderr, lib.logger.INFO if args.verbose else lib.logger.WARN
    mol.max_memory = args.max_memory or mol.max_memory
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # PySCF suggests another package for each gap
        mol.basis = {symbol: _basis(args.basis, symbol) for symbol in symbols}
        _add_core_potentials(mol, symbols, args.basis, args.ecp)
        mol.build(dump_input=False, parse_arg=False)
    # The file's spin belongs to the file's charge.
    stated = (
        geometry.multiplicity - 1
        if geometry.multiplicity is not None and args.charge is None
        else None
    )
    unpaired = next(each for each in (args.unpaired, stated, mol.nelectron % 2) if each is not None)
    if mol.nelectron < 1 or not 0 <= unpaired <= mol.nelectron or (mol.nelectron - unpaired) % 2:
        raise InputError(
            f"{mol.nelectron} electrons cannot have {unpaired} unpaired; see --charge, --unpaired"
        )
    mol.spin = unpaired
    if symbol := next(lacking_potential(mol), None):
        raise InputError(
            f"the basis {args.basis} has no core for {symbol}; name its potential with --ecp"
        )
    return mol


def _require_name(flag: str, name: str) -> None:
    """PySCF evaluates what it finds in a basis file, so only names are taken."""
    if "\n" in name or Path(name.split("@")[0]).is_file():
        raise InputError(
            f"{flag} takes the name of a basis set or potential; for a file, use the Python API"
        )


def _basis(name: str, symbol: str) -> str:
    _require_name("--basis", name)
    try:
        gto.format_basis({symbol: name})
    except (BasisNotFoundError, KeyError, AssertionError, OSError, ValueError):
        known = gto.basis.ALIAS | gto.basis.GTH_ALIAS
        if gto.basis._format_basis_name(name) not in known:
            raise unknown("basis", name, known) from None
        raise InputError(f"the basis {name} lacks {symbol}; try --basis def2-svpd") from None
    return name


def _add_core_potentials(mol: gto.Mole, symbols: list[str], basis: str, name: str | None) -> None:
    if name is None:
        if "gth" in basis.lower():
            raise InputError(f"the basis {basis} needs a pseudopotential; add, say, --ecp gth-pbe")
        mol.ecp = {symbol: found for symbol in symbols if (found := potential_for(basis, symbol))}
        return
    _require_name("--ecp", name)
    if gto.basis._format_basis_name(name) in gto.basis.PP_ALIAS:
        try:
            mol.pseudo = gto.format_pseudo(dict.fromkeys(symbols, name))
        except RuntimeError:
            raise InputError(
                f"the pseudopotential {name} lacks one of {', '.join(symbols)}"
            ) from None
        return
    mol.ecp = {symbol: name for symbol in symbols if has_potential(name, symbol)}
    if not mol.ecp and gto.basis._format_basis_name(name) not in gto.basis.ALIAS:
        raise unknown("core potential", name, gto.basis.ALIAS | gto.basis.PP_ALIAS)
    if not mol.ecp:
        raise InputError(f"{name} has no core potential for {', '.join(symbols)}; leave out --ecp")
