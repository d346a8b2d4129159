"""Unpacking gzip, bzip2, xz and zip files, up to the limit on a file's size."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from types import ModuleType

from discard_data.errors import InputError
from discard_data.ingest import limits
from discard_data.ingest.grid import named_only, one_of_several

_STREAMS = {b"\x1f\x8b": gzip, b"\xfd7zXZ": lzma}
_NOT_TABLES = re.compile(
    r"(^|/)(__macosx/|~\$|\.[^./]|readme|licen[cs]e)|\.(pdf|docx?|html?|md|xml|json)$"
)
_BLOCK = 1 << 22


def _stream_of(head: bytes) -> ModuleType | None:
    if re.match(rb"BZh\d1AY", head):
        return bz2
    return next((module for magic, module in _STREAMS.items() if head.startswith(magic)), None)


def is_compressed(head: bytes) -> bool:
    return head.startswith(b"PK\x03\x04") or _stream_of(head) is not None


def _copy(read: Callable[[int], bytes], target: Path, name: str) -> Path:
    with target.open("wb") as file:
        while block := read(_BLOCK):
            size = file.tell() + len(block)
            limits.require_within(name, "bytes unzipped", size, limits.FILE_BYTES, "Split it.")
            file.write(block)
    return target


def _member(archive: zipfile.ZipFile, name: str, wanted: str | None) -> str:
    files = [entry.filename for entry in archive.infolist() if not entry.is_dir()]
    tables = [file for file in files if not _NOT_TABLES.search(file.lower())]
    if wanted not in files and len(tables) == 1:
        return tables[0]  # what is wanted may be a sheet of this file
    likely = named_only(name, files if wanted else tables, wanted, "file")
    return one_of_several(name, dict.fromkeys(likely, 0), "file")


def unpack(
    path: Path, name: str, head: bytes, wanted: str | None, folder: Path
) -> tuple[Path, str | None]:
    """The unpacked file and, from a zip, its name there. That name is never used as a path."""
    folder.mkdir(exist_ok=True)
    try:
        if module := _stream_of(head):
            suffix = ".inp" if ".inp" in path.name.lower() else ""
            with module.open(path, "rb") as stream:
                return _copy(stream.read, folder / f"unpacked{suffix}", name), None
        with zipfile.ZipFile(path) as archive:
            member = _member(archive, name, wanted)
            size = archive.getinfo(member).file_size
            limits.require_within(name, "bytes unzipped", size, limits.FILE_BYTES, "Split it.")
            suffix = ".inp" if PurePosixPath(member).suffix.lower() == ".inp" else ""
            with archive.open(member) as stream:
                return _copy(stream.read, folder / f"unpacked{suffix}", name), member
    except (
        EOFError,
        OSError,
        RuntimeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        if getattr(error, "errno", None):
            raise
        raise InputError(
            f"{name} is a damaged or locked archive ({error}). Pack it again, without a password."
        ) from error
