"""Results go to stdout, everything else to stderr."""

import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click


def print_result(text: str) -> None:
    """Write UTF-8, whatever the locale: the output is a file for other programs."""
    click.echo(text.encode(), nl=False)


class Remarks:
    """What the user is told along the way, kept for the report."""

    def __init__(self, quiet: bool = False) -> None:
        self.quiet = quiet
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def say(self, text: str) -> None:
        """A line of the summary."""
        if not self.quiet:
            click.echo(text, err=True)

    def note(self, text: str) -> None:
        """Something that was skipped or assumed. It is shown even when quiet."""
        self.notes.append(text)
        click.echo(f"Note: {text}", err=True)

    def warn(self, text: str) -> None:
        """Something that may make the result wrong."""
        self.warnings.append(str(text))
        click.echo(f"Warning: {text}", err=True)

    @contextmanager
    def showing_warnings(self) -> Iterator[None]:
        """Print each warning once, without Python's file name and source line."""
        from tqdm import tqdm

        # tqdm's own lock is a semaphore, which a process that ends at once would leak.
        tqdm.set_lock(threading.RLock())

        def show(message: Warning | str, *_: Any, **__: Any) -> None:
            if str(message) not in self.warnings:
                self.warnings.append(str(message))
                tqdm.write(f"Warning: {message}", file=sys.stderr)

        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.filterwarnings("ignore", r"Glyph \d+ ")  # said once, by font_families
            warnings.showwarning = show
            yield
