"""Write several files so that an interruption leaves no part of one."""

import tempfile
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path

from countdag.errors import ParameterError
from countdag.support.atomic import atomic_path


def check_writable(folder: Path) -> None:
    """Fail before the work instead of after it. Nothing is created."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    try:
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise ParameterError(f"Cannot write to {folder}: {error.strerror}.") from None


def write_files(
    folder: Path, files: Mapping[str, str | bytes], keep: Iterable[Path | None] = ()
) -> None:
    """No file is replaced until all are written, and none of ``keep`` ever is."""
    inputs = {path.resolve() for path in keep if path is not None}
    for target in (folder / name for name in files):
        if target.is_dir() or target.resolve() in inputs:
            what = "a folder" if target.is_dir() else "an input"
            raise ParameterError(f"Will not overwrite {target}, which is {what}. Change --out.")
    with ExitStack() as stack:
        for name, content in files.items():
            scratch = stack.enter_context(atomic_path(folder / name))
            scratch.write_bytes(content.encode() if isinstance(content, str) else content)
