"""The file: an uncompressed zip of `header.json` and one `.npy` member for each array."""

import json
import math
import os
import secrets
import zipfile
from pathlib import Path
from typing import Any, TypeAlias

from numpy.lib import format as npy

from mixing_distributions.common.arrays import Array

from . import tree

FORMAT, VERSION = "dirichletprocess", 1
PathLike: TypeAlias = str | os.PathLike[str]


def check_savable(value: Any, path: PathLike) -> None:
    """Raise now whatever `write` would be sure to raise later."""
    tree.encode(value, [])
    folder = Path(path).parent
    if Path(path).is_dir():
        raise IsADirectoryError(f"Cannot save to {path}: it is a folder.")
    if not folder.is_dir():
        raise FileNotFoundError(f"Cannot save to {path}: there is no folder {folder}.")
    if not os.access(folder, os.W_OK):
        raise PermissionError(f"Cannot save to {path}: the folder {folder} is not writable.")


def write(value: Any, path: PathLike) -> None:
    """Write beside the target and rename, so that the target is always a whole file."""
    check_savable(None, path)
    arrays: list[Array] = []
    content = tree.encode(value, arrays)
    header = {"format": FORMAT, "version": VERSION, "arrays": len(arrays), "content": content}
    target = Path(path).resolve()
    partial = target.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with open(partial, "xb") as file:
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


class _NewerError(ValueError):
    pass


def read(path: PathLike) -> Any:
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                _check_members(archive, os.fstat(file.fileno()).st_size)
                header = _header(archive, path)
                arrays = [_array(archive, f"{number}.npy") for number in range(header["arrays"])]
            return tree.decode(header["content"], arrays)
        except (tree.UnknownClassError, _NewerError):
            raise
        except Exception as error:  # a damaged file can fail in any of the readers above
            raise damaged(path, error) from error


def damaged(path: PathLike, reason: object) -> ValueError:
    return ValueError(
        f"{path} is not a dirichletprocess file, or is truncated or damaged ({reason})."
    )


def _check_members(archive: zipfile.ZipFile, size: int) -> None:
    """Members must fit in the file as it is, which bounds all that is then allocated."""
    claimed = sum(member.file_size for member in archive.infolist())
    if claimed > size:
        raise ValueError(f"it claims to hold {claimed:,} bytes, but has {size:,}")


def _header(archive: zipfile.ZipFile, path: PathLike) -> dict[str, Any]:
    header = json.loads(archive.read("header.json"))
    if header["format"] != FORMAT:
        raise ValueError(f"its format is {header['format']!r}")
    if header["version"] > VERSION:
        raise _NewerError(
            f"{path} has format version {header['version']}, which is newer than the version "
            f"{VERSION} that this release reads. Upgrade dirichletprocess."
        )
    return header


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
