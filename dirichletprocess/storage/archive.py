"""The file: an uncompressed zip of `header.json` and one `.npy` member for each array."""

import contextlib
import json
import math
import os
import secrets
import shutil
import zipfile
from pathlib import Path
from typing import BinaryIO

from numpy.lib import format as npy

from mixing_distributions.common import arguments
from mixing_distributions.common.arrays import Array

from ..models.saving import PathLike
from .values import Json

FORMAT = "dirichletprocess"


class SpecialFileError(OSError, ValueError):
    """A path names a device, a pipe or a socket."""


def check_target(path: PathLike) -> None:
    folder = Path(path).parent
    if Path(path).is_dir():
        raise IsADirectoryError(f"Cannot save to {path}: it is a folder.")
    if Path(path).exists() and not Path(path).is_file():
        raise SpecialFileError(f"Cannot save to {path}: it is not a regular file.")
    if not folder.is_dir():
        raise FileNotFoundError(f"Cannot save to {path}: there is no folder {folder}.")
    if not os.access(folder, os.W_OK):
        raise PermissionError(f"Cannot save to {path}: the folder {folder} is not writable.")


def write(path: PathLike, version: int, content: Json, arrays: list[Array]) -> None:
    """Write beside the target and rename, so that the target is always a whole file."""
    check_target(path)
    header = {"format": FORMAT, "version": version, "arrays": len(arrays), "content": content}
    target = Path(path).resolve()
    partial = target.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        old = target.stat() if target.exists() else None
        mode = 0o666 if old is None else 0o600  # private until it has the old file's rights
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            if old is not None:
                with contextlib.suppress(AttributeError, OSError):
                    os.chown(partial, old.st_uid if os.geteuid() == 0 else -1, old.st_gid)
                with contextlib.suppress(OSError):  # some file systems have no modes
                    shutil.copymode(target, partial)
            with zipfile.ZipFile(file, "w") as archive:
                archive.writestr("header.json", json.dumps(header))
                for number, array in enumerate(arrays):
                    with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                        npy.write_array(member, array, version=(1, 0), allow_pickle=False)
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)


class NewerError(ValueError):
    """A file comes from a later release."""


def read(file: BinaryIO, newest: int) -> tuple[int, Json, list[Array]]:
    """The format version, the content, and the arrays that it refers to."""
    with zipfile.ZipFile(file) as archive:
        _check_members(archive, os.fstat(file.fileno()).st_size)
        header = json.loads(archive.read("header.json"))
        if header["format"] != FORMAT:
            raise ValueError(f"its format is {header['format']!r}")
        if arguments.count("version", header["version"]) > newest:
            raise NewerError(
                f"has format version {header['version']}, which is newer than the version "
                f"{newest} that this release reads. Upgrade dirichletprocess."
            )
        arrays = [_array(archive, f"{number}.npy") for number in range(header["arrays"])]
    return header["version"], header["content"], arrays


def _check_members(archive: zipfile.ZipFile, size: int) -> None:
    """Members must fit in the file as it is, which bounds all that is then allocated."""
    claimed = sum(member.file_size for member in archive.infolist())
    if claimed > size:
        raise ValueError(f"it claims to hold {claimed:,} bytes, but has {size:,}")


def _array(archive: zipfile.ZipFile, name: str) -> Array:
    with archive.open(name) as member:
        npy.read_magic(member)
        shape, _, dtype = npy.read_array_header_1_0(member)
        claimed = math.prod(max(length, 1) for length in shape) * max(dtype.itemsize, 1)
        room = archive.getinfo(name).file_size
        if claimed > (room if all(shape) else 1 << 24):
            raise ValueError(f"{name} claims {claimed:,} bytes, but has {room:,}")
    with archive.open(name) as member:
        return npy.read_array(member, allow_pickle=False)
