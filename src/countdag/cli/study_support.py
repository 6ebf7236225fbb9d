"""Say why a command for studies cannot start."""

from collections.abc import Iterator
from contextlib import contextmanager

from countdag.errors import missing_extra
from countdag.study import require_posix


@contextmanager
def study_modules(command: str) -> Iterator[None]:
    """Import the study's modules inside this block."""
    require_posix()
    try:
        yield
    except ModuleNotFoundError as error:
        raise missing_extra(command, str(error.name), "study") from error
