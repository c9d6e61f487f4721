"""Versioned HDF5 records, written so that no failure can damage what a file held before."""

import io
import json
import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pyscf_edft.core.errors import InputError
from pyscf_edft.core.result import thawed
from pyscf_edft.core.version import __version__

PathLike = str | os.PathLike[str]


_SLACK = 1 << 16  # bytes that HDF5 may need for its own records


@contextmanager
def writing(path: PathLike, record: str, version: int) -> Iterator[h5py.Group]:
    """An empty group that replaces `record` in the file, whose other contents are kept.

    The record is put together in memory. It then goes into a copy of the file on disk, which takes
    the file's place in one step. But if this process has the file open for writing, it goes into
    the file itself, since later writes would otherwise go to one that has lost its name.
    """
    target = Path(path).resolve()
    has_contents = target.exists() and target.stat().st_size > 0
    held = _held_open(target) if target.exists() else None
    if has_contents and held is None and not h5py.is_hdf5(target):
        raise InputError(f"{path} exists and is not an HDF5 file; choose another name")
    image = io.BytesIO()
    with h5py.File(image, "w") as source:
        group = source.create_group(record)
        group.attrs["format_version"] = version
        group.attrs["written_by"] = f"pyscf-edft {__version__}"
        yield group
        source.flush()
        size = 2 * image.getbuffer().nbytes + _SLACK
        if held is not None:
            with _draft_beside(target) as probe:
                _require_space(probe, target.stat().st_size, size)
            _put(group, held, record)
        elif has_contents:
            with _locked(target), _draft_beside(target) as draft:
                shutil.copy(target, draft)
                _require_space(draft, draft.stat().st_size, size)
                with h5py.File(draft, "r+", locking=False) as file:
                    _put(group, file, record)
                _install(draft, target)
    if held is None and not has_contents:
        with _draft_beside(target) as draft:
            draft.write_bytes(image.getbuffer())
            _install(draft, target)


def _held_open(target: Path) -> h5py.File | None:
    """The file, if this process has it open for writing."""
    for each in h5py.h5f.get_obj_ids(types=h5py.h5f.OBJ_FILE):
        with suppress(OSError, ValueError, NotImplementedError):  # a file in memory has no handle
            is_same = os.path.samestat(os.fstat(each.get_vfd_handle()), target.stat())
            if is_same and each.get_intent() != h5py.h5f.ACC_RDONLY:
                return h5py.File(each)
    return None


@contextmanager
def _locked(target: Path) -> Iterator[None]:
    """Take the lock that HDF5 takes for reading, which fails if another program is writing."""
    with open(target, "rb") as stream:
        try:
            with suppress(ImportError):
                import fcntl  # Windows has none, and refuses to replace an open file anyway

                fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another program has {target} open for writing") from None
        except OSError:
            pass  # the file system has no locks
        yield


@contextmanager
def _draft_beside(target: Path) -> Iterator[Path]:
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex}.tmp")
    try:
        yield draft
    finally:
        draft.unlink(missing_ok=True)


def _require_space(path: Path, start: int, size: int) -> None:
    """Write zeros, and take them back: HDF5 can crash the interpreter when a write fails."""
    path.touch()
    with open(path, "r+b", buffering=0) as stream:
        stream.seek(start)
        for _ in range(size // _SLACK + 1):
            stream.write(bytes(_SLACK))
        stream.truncate(start)


def _put(group: h5py.Group, file: h5py.File, record: str) -> None:
    """The old record goes only once the new one is whole."""
    draft = f"{record}.draft"
    file.pop(draft, None)
    group.file.copy(group, file, draft)
    file.pop(record, None)
    file.move(draft, record)
    file.flush()


def _install(draft: Path, target: Path) -> None:
    with open(draft, "r+b") as stream:
        os.fsync(stream.fileno())
    if target.exists():
        shutil.copymode(target, draft)
    draft.replace(target)


@contextmanager
def reading(path: PathLike, record: str, version: int) -> Iterator[h5py.Group]:
    """The group `record` of a file, provided that its format is no newer than `version`."""
    if not Path(path).is_file():
        raise InputError(f"there is no file {path}")
    try:
        held = _held_open(Path(path))
        with nullcontext(held) if held else h5py.File(path, "r", locking=False) as file:
            if record not in file:
                raise InputError(f"{path} holds no {record!r} record")
            found = file[record].attrs["format_version"]
            if found > version:
                raise InputError(
                    f"{path} has format version {found} and this release reads up to {version}; "
                    "upgrade pyscf-edft"
                )
            yield file[record]
    except (OSError, KeyError) as error:
        raise InputError(f"{path} is damaged or is not a pyscf-edft file: {error}") from error


def as_json(content: Mapping[str, Any]) -> str:
    """JSON text for a record, with arrays as lists and dataclasses as mappings."""
    return json.dumps(
        thawed(content), default=lambda x: vars(x) if is_dataclass(x) else np.array(x).tolist()
    )
