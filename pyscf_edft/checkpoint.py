"""Results in a chkfile: one record for each method, named "dec", "decpt2" or "qddec"."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

import h5py
import numpy as np

from pyscf_edft import storage
from pyscf_edft.arrays import Array
from pyscf_edft.errors import InputError

if TYPE_CHECKING:
    from pyscf_edft.dec import DEC

FORMAT_VERSION = 1
RESULTS = ("e", "energies", "labels", "multiplicity", "degeneracy", "line_strengths", "details")
_SAME_ORBITAL_ENERGIES = 1e-4  # Hartree; a repeated SCF agrees better than this


def save(dec: DEC, path: storage.PathLike | None) -> None:
    options = {name: getattr(dec, name) for name in _saved_options(dec)}
    with storage.writing(_required(path), _record(dec), FORMAT_VERSION) as record:
        for name in ("e", "multiplicity", "degeneracy", "line_strengths"):
            if getattr(dec, name) is not None:
                record[name] = getattr(dec, name)
        columns = record.create_group("energies", track_order=True)
        for name, values in dec.energies.items():
            columns[name] = values
        for name in ("labels", "warnings"):
            record[name] = np.array(getattr(dec, name), dtype=h5py.string_dtype())
        record["orbital_energies"] = _orbital_energies(dec)
        record["options"] = json.dumps(options, default=lambda value: np.array(value).tolist())
        record["details"] = json.dumps(dec.details)


def restore(dec: DEC, path: storage.PathLike | None) -> None:
    with storage.reading(_required(path), _record(dec), FORMAT_VERSION) as record:
        saved, own = record["orbital_energies"][()], _orbital_energies(dec)
        if len(saved) != len(own) or abs(saved - own).max() > _SAME_ORBITAL_ENERGIES:
            raise InputError(f"{path} holds results for another system, basis or functional")
        results = {name: record[name][()] for name in ("e", "multiplicity", "degeneracy")}
        results |= {name: record[name].asstr()[()].tolist() for name in ("labels", "warnings")}
        results["energies"] = {name: values[()] for name, values in record["energies"].items()}
        if "line_strengths" in record:
            results["line_strengths"] = record["line_strengths"][()]
        results["details"] = json.loads(record["details"][()])
        saved_options = json.loads(record["options"][()])
    options = {name: saved_options[name] for name in _saved_options(dec) if name in saved_options}
    dec.reset().set(**options, **results)


def _saved_options(dec: DEC) -> list[str]:
    """Those that belong to the result, and not to the run."""
    return [name for name in dec._options if name not in ("chkfile", "max_memory")]


def _required(path: storage.PathLike | None) -> storage.PathLike:
    if not path:
        raise InputError("no file was given, and `chkfile` is not set")
    return path


def _record(dec: DEC) -> str:
    own = next(cls for cls in type(dec).__mro__ if "_columns" in vars(cls))  # not a scanner
    return own.__name__.lower()


def _orbital_energies(dec: DEC) -> Array:
    """They tell one reference from another."""
    if dec._scf is None:
        return np.array([shell.energy for shell in dec.reference.shells if shell.physical])
    if dec._scf.mo_energy is None:
        raise InputError("the mean field has no orbitals; run it, or restore it, first")
    return np.sort(dec._scf.mo_energy)
