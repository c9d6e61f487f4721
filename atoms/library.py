"""`exact_ks`: the best Kohn-Sham potential of an atom, computed, shipped or cached."""

import os
import sys
from pathlib import Path

from pyscf.lib import logger

from atoms.densities.hylleraas import TwoElectronIon
from atoms.radial.mesh import Mesh
from atoms.radial.origin import Origin
from atoms.radial.reference import AtomicReference
from atoms.radial.species import Species
from pyscf_edft.core.errors import InputError

SHIPPED = Path(__file__).parent / "data"
_RECIPE_VERSION = 3  # raise it when a change to CCSD's basis or the inversion outdates the cache


def exact_ks(name: str, verbose: int = logger.NOTE) -> AtomicReference:
    """The exact Kohn-Sham system of an atom or cation with 2 to 18 electrons, H-, K, Ca or Ca+.

    Two electrons are solved on the spot. Any other atom that has no shipped potential takes
    a minute or two of CCSD the first time, and is then cached.

    Args:
        name: the symbol and the charge, as in "He", "Li+" or "Be2+".
        verbose: PySCF's level of logging. Below 3, no progress goes to standard error.

    Returns:
        A reference for `DEC`, `DECPT2` or `QDDEC`.
    """
    species = Species.named(name)
    if species.electrons == 2:
        atom = _two_electron_ks(species)
    elif (shipped := SHIPPED / file_name(species)).is_file():
        atom = AtomicReference.load(shipped)
    else:
        atom = _cached_ks(species, logger.Logger(sys.stderr, verbose))
    atom.verbose = verbose
    return atom


def file_name(species: Species) -> str:
    return f"{species.name}.h5"


def cache_folder() -> Path:
    """$PYSCF_EDFT_CACHE, or else pyscf-edft in $XDG_CACHE_HOME or ~/.cache."""
    if own := os.environ.get("PYSCF_EDFT_CACHE"):
        return Path(own).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser() / "pyscf-edft"


def _two_electron_ks(species: Species) -> AtomicReference:
    ion, mesh = TwoElectronIon(species.z), Mesh.around(species)
    potential = ion.hxc_potential(mesh.points)
    orbital = mesh.eigenstates(0, potential - species.z / mesh.points)[1][:, 0]
    origin = Origin(
        source="an explicitly correlated (Hylleraas) density",
        ionisation_source="the same wave function",
        residual=float(abs(2 * orbital**2 - ion.density(mesh.points) * mesh.volumes).sum()),
        e_tot=ion.energy,
    )
    return AtomicReference(species, mesh, potential, origin)


def _cached_ks(species: Species, progress: logger.Logger) -> AtomicReference:
    """Files appear in one step and whole, so processes share the cache without a lock."""
    from atoms.densities.correlated import correlated_ks

    path = cache_folder() / f"atoms-{_RECIPE_VERSION}" / file_name(species)
    damaged = False
    if os.path.isfile(path):
        try:
            return AtomicReference.load(path)
        except InputError as error:
            damaged = True
            progress.warn("%s; computing it again", error)
    atom = correlated_ks(species, progress)
    if not atom.converged:
        return atom
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if damaged:
            path.unlink(missing_ok=True)
        atom.save(path)
        progress.note("%s: cached in %s", species.name, path)
    except OSError as error:
        progress.warn("%s is not cached (%s); set PYSCF_EDFT_CACHE", species.name, error)
    return atom
