"""Learned models on disk: plain arrays, a format version and a record of the training."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from adcs.errors import InputError
from adcs.files import write_atomically

FORMAT_VERSION = 1
MAX_BYTES = 256 * 2**20


class ModelFile(NamedTuple):
    arrays: dict[str, NDArray[Any]]
    record: dict[str, Any]


def save_model(
    path: Path, kind: str, arrays: Mapping[str, NDArray[Any]], record: Mapping[str, Any]
) -> None:
    """Write an `.npz` archive whose `header` entry is JSON."""
    header = json.dumps({"format_version": FORMAT_VERSION, "kind": kind, "record": record})
    buffer = io.BytesIO()
    np.savez_compressed(buffer, allow_pickle=False, header=np.array(header), **arrays)
    write_atomically(path, buffer.getvalue())


def load_model(path: Path, kind: str) -> ModelFile:
    """Read what `save_model` wrote. Nothing is unpickled."""
    cure = f"make one with: adcs train {kind} SCENARIO --out FILE"
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
        if size > MAX_BYTES:
            raise ValueError(f"it unpacks to more than {MAX_BYTES >> 20} MiB")
        with np.load(path, allow_pickle=False) as stored:
            arrays = dict(stored)
        header = json.loads(str(arrays.pop("header")))
        version, found, record = int(header["format_version"]), header["kind"], header["record"]
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}; {cure}") from error
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path}: not a model file ({error}); {cure}") from error
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: model format {version} needs a newer adcs-runtime")
    if found != kind:
        raise InputError(f"{path}: this is a {found} model, not a {kind} model; {cure}")
    if not all(
        array.dtype.kind in "biuf" and np.isfinite(array).all() for array in arrays.values()
    ):
        raise InputError(f"{path}: the model holds values that are not finite numbers; {cure}")
    return ModelFile(arrays, record)
