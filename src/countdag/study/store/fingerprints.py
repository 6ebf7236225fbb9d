"""Short digests of settings and of source code. They decide what is reused and what reruns."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from countdag.study.store.reach import Reach

_LARGE_BYTES = 1_000_000  # such a file is read again only once it has changed


def digest(*parts: Any) -> str:
    """20 hex digits that stand for some JSON values."""
    text = json.dumps(parts, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def bytes_digest(*chunks: bytes) -> str:
    return digest([hashlib.sha256(chunk).hexdigest() for chunk in chunks])


def file_digest(path: str | Path) -> str:
    """Of a file's bytes, or of the names and bytes of all that a folder holds."""
    if Path(path).is_dir():
        entries = (entry for entry in Path(path).iterdir() if entry.name != "__pycache__")
        return digest({entry.name: file_digest(entry) for entry in entries})
    stat = Path(path).stat()
    if stat.st_size < _LARGE_BYTES:
        return _read_digest.__wrapped__(path, None)
    return _read_digest(path, (stat.st_ino, stat.st_size, stat.st_ctime_ns))


@cache
def _read_digest(path: str | Path, _state: object) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:20]


def files_digest(paths: Sequence[str]) -> str:
    """Of some files' contents, wherever they are. It is empty if there are none."""
    return digest([file_digest(path) for path in paths]) if paths else ""


@cache
def code_digest(module: str, *others: str, leaving_out: tuple[str, ...] = ()) -> str:
    """Stands for the code that each ``module`` or ``module:name`` can run, and the data it reads.

    Comments, docstrings, type hints, layout and the wording of errors do not count. Nor do the
    file that a definition is in, the version of Python, or other installed packages.
    """
    reach = Reach([module, *others], leaving_out)
    return digest(
        sorted(statement.digest for statement in reach.statements),
        sorted(reach.bindings),
        sorted((path.name, file_digest(path)) for path in reach.data_files),
    )


def own_modules(module: str) -> dict[str, str]:
    """For each module that ``module`` reaches, a digest of the part that counts."""
    parts = defaultdict(list)
    for statement, home in Reach([module]).statements.items():
        parts[home].append(statement.digest)
    return {home: digest(sorted(digests)) for home, digests in parts.items()}
