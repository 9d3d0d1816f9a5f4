"""Bytes to and from the disk: compression, encodings, limits and atomic writes."""

from __future__ import annotations

import codecs
import contextlib
import importlib
import os
import shutil
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import IO

from dcp.error import FormatError
from dcp.formats.words import LineError

MAX_BYTES = 2**30  # of text, after decompression
MAX_EXPANSION = 200  # real models compress 5 to 50 times
FREE_BYTES = 2**25  # so much text is taken whatever the expansion
COMPRESSIONS = {".gz": ("gzip", b"\x1f\x8b"), ".bz2": ("bz2", b"BZh"), ".xz": ("lzma", b"\xfd7zXZ\0")}
# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def load(path: Path) -> bytes:
    """The file's text as UTF-8, with lines that end in LF or CRLF."""
    with path.open("rb") as file:
        start = file.peek(8)
        for module, magic in COMPRESSIONS.values():
            if start.startswith(magic):
                return clean(_decompress(module, file))
        return clean(_read_at_most(file, MAX_BYTES, "is larger than"))


def _decompress(module: str, file: IO[bytes]) -> bytes:
    library = importlib.import_module(module)
    limit = min(MAX_BYTES, max(FREE_BYTES, MAX_EXPANSION * os.fstat(file.fileno()).st_size))
    try:
        with library.open(file) as stream:
            return _read_at_most(stream, limit, "expands to more than")
    except EOFError:
        raise FormatError("the compressed data ends early; the file is truncated") from None
    except (OSError, zlib.error, getattr(library, "LZMAError", OSError)) as error:
        raise FormatError(f"the compressed data is damaged: {error}") from None


def _read_at_most(stream: IO[bytes], limit: int, exceeds: str) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(2**20):
        chunks.append(chunk)
        size += len(chunk)
        if size > limit:
            raise FormatError(f"the file {exceeds} the limit of {limit // 2**20:,} MiB")
    return b"".join(chunks)


def clean(data: bytes) -> bytes:
    """Text as people save it, in the one form that the readers take."""
    if not data.isascii() or b"\0" in data:
        data = _decode(data).replace("\ufeff", "").replace("\xa0", " ").replace("\u2212", "-").encode()
    if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:
        raise LineError(data.count(b"\n", 0, data.index(b"\0")) + 1, "found a NUL byte; this is not a text file")
    return data.removesuffix(b"\x1a")


def _decode(data: bytes) -> str:
    wide = next((encoding for mark, encoding in _MARKS.items() if data.startswith(mark)), None)
    if wide is None and data[:4].count(0) == 2:
        wide = "utf-16-be" if data[0] == 0 else "utf-16-le"
    if wide:
        try:
            return data.decode(wide)
        except UnicodeDecodeError as error:
            raise FormatError(f"the {wide.upper()} text is damaged or truncated at byte {error.start}") from None
    for encoding in ("utf-8", "cp1252"):
        with contextlib.suppress(UnicodeDecodeError):
            return data.decode(encoding)
    return data.decode("latin-1")


def save(path: Path, lines: Iterable[str]) -> None:
    """Write the lines as UTF-8, compressed if the name says so. The file appears whole or not at all."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise OSError(f"cannot write {path}: it is not a regular file")
    draft = target.with_name(f".dcp-{os.urandom(8).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            _write(file, path.suffix.lower(), lines)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, str(path)) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _write(file: IO[bytes], suffix: str, lines: Iterable[str]) -> None:
    data = "\n".join([*lines, ""]).encode()
    if suffix == ".gz":
        data = zlib.compress(data, wbits=31)
    elif suffix in COMPRESSIONS:
        data = importlib.import_module(COMPRESSIONS[suffix][0]).compress(data)
    file.write(data)
