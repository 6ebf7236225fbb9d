"""Studies: a config becomes tables, fits, scores, summaries, figures and verdicts.

Each job of the workflow starts a fresh interpreter, so this package imports nothing until a step
asks for it.
"""

from countdag.errors import CountdagError


def require_posix() -> None:
    """A fit's limits rest on signals and resource figures that Windows does not have."""
    try:
        import resource  # noqa: F401
    except ImportError:
        raise CountdagError(
            "A study runs on Linux and macOS only. On Windows, run it in WSL."
        ) from None
