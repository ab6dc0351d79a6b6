"""Saved state: a NumPy .npz archive of plain arrays and one JSON header. Loading runs no pickled code."""

import hashlib
import json
import os
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .atomic import PathLike, atomic_write
from .errors import InputError

COUNT_FROM_END = -12  # where a zip archive without a comment has its number of entries


def save_state(
    path: PathLike, kind: str, version: int, header: Mapping[str, Any], tensors: Mapping[str, Tensor]
) -> None:
    text = json.dumps({"kind": kind, "version": version, **header})
    arrays: dict[str, Any] = {name: tensor.cpu().numpy() for name, tensor in tensors.items()}
    with atomic_write(path) as stream:
        np.savez(stream, header=np.frombuffer(text.encode(), np.uint8), **arrays)


def load_state(
    path: PathLike, kind: str, version: int, device: torch.device
) -> tuple[dict[str, Any], dict[str, Tensor]]:
    """The header and tensors of a file of this kind, whose version is at most `version`."""
    try:
        with open(path, "rb") as stream, np.load(stream, allow_pickle=False) as archive:
            header = json.loads(archive["header"].tobytes())
            found_kind = header["kind"]
            found_version = int(header["version"])
            arrays = {name: torch.from_numpy(archive[name]) for name in archive.files if name != "header"}
            # zipfile does not notice that an entry of a damaged index has swallowed those after it.
            stream.seek(COUNT_FROM_END, os.SEEK_END)
            if int.from_bytes(stream.read(2), "little") != len(archive.files):
                raise ValueError("arrays are missing")
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from error
    except Exception as error:  # zipfile and NumPy let through whatever their parsers raise
        raise InputError(f"{path} is not a torchclust {kind}, or is damaged: name another file") from error
    if found_kind != kind:
        raise InputError(f"{path} holds a {found_kind}, not a {kind}: name another file")
    if found_version > version:
        raise InputError(
            f"{path} has format version {found_version}, and this release reads up to {version}: upgrade torchclust"
        )
    return header, {name: array.to(device) for name, array in arrays.items()}


def storable_name(name: Any) -> Any:
    """A node's name as JSON holds it."""
    if isinstance(name, tuple):
        return list(map(storable_name, name))
    if isinstance(name := name.item() if isinstance(name, np.generic) else name, str | int | float | None):
        return name
    raise InputError(f"the node name {name!r} cannot be saved: use text, numbers or tuples of those")


def stored_name(name: Any) -> Hashable:
    return tuple(map(stored_name, name)) if isinstance(name, list) else name


def fingerprint(tensors: Iterable[Tensor]) -> str:
    digest = hashlib.sha256()
    for tensor in tensors:
        digest.update(tensor.cpu().contiguous().numpy().data)
    return digest.hexdigest()
