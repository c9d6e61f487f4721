"""Versioned HDF5 records, written so that no failure can damage what a file held before."""

import io
import json
import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pyscf_edft.core.errors import InputError
from pyscf_edft.core.result import thawed
from pyscf_edft.core.version import __version__

PathLike = str | os.PathLike[str]


@contextmanager
def writing(path: PathLike, record: str, version: int) -> Iterator[h5py.Group]:
    """An empty group that replaces `record` in the file, whose other contents are kept.

    The work is done on a copy, which takes the file's place in one step at the end.
    """
    target = Path(path).resolve()
    has_contents = target.exists() and target.stat().st_size > 0
    if has_contents and not h5py.is_hdf5(target):
        raise InputError(f"{path} exists and is not an HDF5 file; choose another name")
    # In memory, because HDF5 can crash the interpreter when a write to disk fails.
    image = io.BytesIO(target.read_bytes() if has_contents else b"")
    with h5py.File(image, "r+" if has_contents else "w") as file:
        if record in file:
            del file[record]
        group = file.create_group(record)
        group.attrs["format_version"] = version
        group.attrs["written_by"] = f"pyscf-edft {__version__}"
        yield group
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex}.tmp")
    try:
        with open(draft, "wb") as stream:
            stream.write(image.getbuffer())
            stream.flush()
            os.fsync(stream.fileno())
        if has_contents:
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def reading(path: PathLike, record: str, version: int) -> Iterator[h5py.Group]:
    """The group `record` of a file, provided that its format is no newer than `version`."""
    if not Path(path).is_file():
        raise InputError(f"there is no file {path}")
    try:
        with h5py.File(path, "r", locking=False) as file:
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
    """JSON text for a record, with arrays as lists."""
    return json.dumps(thawed(content), default=lambda value: np.array(value).tolist())
