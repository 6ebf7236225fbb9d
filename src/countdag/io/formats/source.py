"""Open a file by what it holds, whatever its name says."""

import bz2
import gzip
import lzma
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from countdag.errors import CountDataError
from countdag.io import limits
from countdag.io.formats.grid import Grid, Sheet
from countdag.io.options import ReadOptions
from countdag.io.raw import RawTable

CHUNK_BYTES = 2**20
STANDARD_INPUT = "-"

_UNPACKERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}


@dataclass(frozen=True)
class Source:
    """An unpacked file, with what formats are recognised by."""

    path: Path
    origin: Path | None = None  # the file as the user has it, among its neighbours

    @cached_property
    def head(self) -> bytes:
        with self.path.open("rb") as stream:
            return stream.read(4096)

    @property
    def is_hdf5(self) -> bool:
        return self.head.startswith(b"\x89HDF")

    @cached_property
    def hdf5_keys(self) -> set[str]:
        """The names at the root, if it is an HDF5 file."""
        if not self.is_hdf5:
            return set()
        with open_hdf5(self.path, "HDF5") as file:
            return set(file)

    @cached_property
    def zip_members(self) -> list[str]:
        """The names inside, if it is a zip archive."""
        if not self.head.startswith(b"PK\x03\x04"):
            return []
        with damage_reported("xlsx, ods or zip"), zipfile.ZipFile(self.path) as archive:
            limits.check_unpacked_size(sum(member.file_size for member in archive.infolist()))
            return archive.namelist()


@dataclass(frozen=True)
class Format:
    """A kind of file.

    ``read`` returns a `Grid` if the header has yet to be found, a `Sheet` if the columns are
    named but may hold anything, and a `RawTable` if the file is a matrix.
    """

    name: str
    recognises: Callable[[Source], bool]
    read: Callable[[Source, ReadOptions, list[str]], Grid | Sheet | RawTable]
    options: tuple[str, ...] = ()  # those that only some formats take, such as "sheet"


@contextmanager
def errors_naming(path: str | Path) -> Iterator[None]:
    """Put the file's name before a refusal, and turn a failure to read it into one."""
    name = "standard input" if str(path) == STANDARD_INPUT else path
    try:
        yield
    except CountDataError as error:
        error.args = (f"{name}: {error}",)
        raise error from None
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
        raise CountDataError(
            f"The file is damaged, or is not {kind} of a form that is read ({error}). If another "
            "program opens it, save the table from there as CSV."
        ) from error


@contextmanager
def open_hdf5(path: Path, kind: str) -> Iterator[Any]:
    """The file's root group."""
    import h5py

    with damage_reported(kind), h5py.File(path, "r") as file:
        yield file


@contextmanager
def rereadable(path: str | Path) -> Iterator[Path]:
    """A file or folder that can be read twice. A pipe gets a temporary copy."""
    source, is_stdin = Path(path).expanduser(), str(path) == STANDARD_INPUT
    if not is_stdin and (source.is_file() or source.is_dir()):
        yield source
        return
    with tempfile.TemporaryDirectory(prefix="countdag-") as scratch:
        with nullcontext(sys.stdin.buffer) if is_stdin else source.open("rb") as stream:
            source = copy_stream(stream, Path(scratch, "piped"))
        yield source


@contextmanager
def plain_file(path: str | Path) -> Iterator[Path]:
    """An unpacked file that can be read twice. A packed file gets a temporary copy."""
    with rereadable(path) as source, tempfile.TemporaryDirectory(prefix="countdag-") as scratch:
        for depth in range(2):  # a browser or a repository may pack a packed file again
            head = Source(source).head
            if unpack := next((u for mark, u in _UNPACKERS.items() if head.startswith(mark)), None):
                with unpack(source) as stream:
                    source = copy_stream(stream, Path(scratch, f"unpacked{depth}"))
        yield source


def copy_stream(stream: IO[bytes], target: Path) -> Path:
    with target.open("wb") as copy:
        while chunk := stream.read(CHUNK_BYTES):
            limits.check_unpacked_size(copy.tell() + len(chunk))
            copy.write(chunk)
    return target
