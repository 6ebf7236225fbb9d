"""Open a file by what it holds, whatever its name says."""

import bz2
import gzip
import lzma
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import IO, Any, Literal

from countdag.errors import CountDataError
from countdag.io import limits

FileKind = Literal["text", "xlsx", "parquet", "h5ad"]
CHUNK_BYTES = 2**20
STANDARD_INPUT = "-"

_UNPACKERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_KINDS: dict[bytes, FileKind] = {
    b"PK\x03\x04": "xlsx",
    b"PAR1\x15": "parquet",
    b"\x89HDF": "h5ad",
}
_UNREAD_KINDS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"%%MatrixMarket": "a Matrix Market file, which has no names",
    b"%PDF": "a PDF",
    b"RDX": "an R data file",
    b"X\n\x00\x00": "an R data file",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard",
}


@contextmanager
def errors_naming(path: str | Path) -> Iterator[None]:
    """Put the file's name before a refusal, and turn a failure to read it into one."""
    name = "standard input" if str(path) == STANDARD_INPUT else path
    try:
        yield
    except CountDataError as error:
        raise CountDataError(f"{name}: {error}") from None
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile) as error:
        raise CountDataError(f"{name}: The packed file is damaged or cut short: {error}") from None
    except OSError as error:
        raise CountDataError(f"{name}: {error.strerror or error}.") from None


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Wrap a library's reader, which may raise nearly anything on a damaged file."""
    try:
        yield
    except (CountDataError, MemoryError):
        raise
    except Exception as error:
        raise CountDataError(f"The file is damaged, or is not {kind}: {error}") from error


@contextmanager
def plain_file(path: str | Path) -> Iterator[Path]:
    """An unpacked file that can be read twice. Pipes and packed files get a temporary copy."""
    source = Path(path).expanduser()
    is_stdin = str(path) == STANDARD_INPUT
    with tempfile.TemporaryDirectory(prefix="countdag-") as scratch:
        if is_stdin or not source.is_file():
            with nullcontext(sys.stdin.buffer) if is_stdin else source.open("rb") as stream:
                source = _copy(stream, Path(scratch, "piped"))
        if unpack := _by_signature(source, _UNPACKERS):
            with unpack(source) as stream:
                source = _copy(stream, Path(scratch, "unpacked"))
        yield source


def file_kind(path: Path) -> FileKind:
    """The format, from the first bytes."""
    if what := _by_signature(path, _UNREAD_KINDS):
        raise CountDataError(f"This is {what}. Save the table as CSV, xlsx, Parquet or h5ad.")
    return _by_signature(path, _KINDS) or "text"


def _by_signature(path: Path, table: dict[bytes, Any]) -> Any:
    with path.open("rb") as stream:
        start = stream.read(16)
    return next((value for mark, value in table.items() if start.startswith(mark)), None)


def _copy(stream: IO[bytes], target: Path) -> Path:
    with target.open("wb") as copy:
        while chunk := stream.read(CHUNK_BYTES):
            limits.check_unpacked_size(copy.tell() + len(chunk))
            copy.write(chunk)
    return target
