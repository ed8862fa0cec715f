"""The bytes of an input: from a path or stdin, unzipped, and within the size limit."""

import gzip
import hashlib
import io
import sys
import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from biocomb_cli import limits
from biocomb_cli.errors import DataError
from biocomb_cli.text import suggest

_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook. Save it as .xlsx or CSV",
    b"BZh91AY": "compressed with bzip2. Unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz. Unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it, or use gzip",
    b"%PDF": "a PDF. Export the table as CSV",
    b"ARROW1": "an Arrow file. Save it as Parquet or CSV",
}
_STEP = 1 << 24


@dataclass(frozen=True)
class Source:
    name: str
    content: bytes
    stored: bytes  # as on disk, which differs from `content` when it was gzipped

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.stored).hexdigest()


def read_source(path: Path) -> Source:
    name = "stdin" if str(path) == "-" else str(path)
    try:
        stored = _from_stdin() if str(path) == "-" else _from_path(path)
    except OSError as error:
        raise DataError(f"Cannot read {name}: {error.strerror}.{_fix(path)}") from None
    content = stored
    if stored.startswith(b"\x1f\x8b"):
        try:
            content = _read_within_limit(gzip.GzipFile(fileobj=io.BytesIO(stored)), name)
        except (OSError, EOFError, zlib.error):
            raise DataError(f"{name} is a damaged or cut-off gzip file. Copy it again.") from None
    if not content or content.isspace():
        raise DataError(f"{name} is empty. It needs a row of column names and rows of data.")
    for magic, what in _UNREADABLE.items():
        if content.startswith(magic):
            raise DataError(f"{name} is {what}.")
    return Source(name, content, stored)


def too_large(name: str) -> DataError:
    return DataError(
        f"{name} is larger than the limit of {limits.DATA_BYTES / 1024**3:g} GiB when unpacked. "
        "Keep only the columns that you need, or split the rows."
    )


def _from_stdin() -> bytes:
    if sys.stdin is None or sys.stdin.isatty():
        raise DataError("DATA is -, but nothing is piped in. Pipe a file in, or give its path.")
    return _read_within_limit(sys.stdin.buffer, "stdin")


def _from_path(path: Path) -> bytes:
    if path.stat().st_size > limits.DATA_BYTES:
        raise too_large(str(path))
    with path.open("rb") as stream:
        return stream.read() if path.is_file() else _read_within_limit(stream, str(path))


def _read_within_limit(stream: Any, name: str) -> bytes:
    buffer = io.BytesIO()
    while chunk := stream.read(_STEP):
        if buffer.tell() + len(chunk) > limits.DATA_BYTES:
            raise too_large(name)
        buffer.write(chunk)
    return buffer.getvalue()


def _fix(path: Path) -> str:
    try:
        near = suggest(path.name, (p.name for p in path.parent.iterdir() if p != path))
    except OSError:
        near = ""
    return f"{near} Check the path: one in a config is relative to the config file."
