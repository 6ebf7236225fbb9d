"""Errors and warnings whose messages are written for the user."""


class CountdagError(Exception):
    """Base of the errors that the command prints without a traceback."""


class CountDataError(CountdagError, ValueError):
    """The input is not a usable table of counts."""


class ParameterError(CountdagError, ValueError):
    """A setting is out of range, or settings contradict each other."""


class SimulationError(CountdagError, RuntimeError):
    """A generator found no model within its limits."""


class LearnerFailure(CountdagError, RuntimeError):
    """The algorithm has no answer on this table. In a study this is an outcome, not a fault."""


class MissingExtraError(CountdagError, ImportError):
    """An optional dependency is not installed."""


class CountDataWarning(UserWarning):
    """The table is usable, but something in it limits the result."""


class PoorFitWarning(UserWarning):
    """Some nodes' counts do not follow the fitted family."""


def missing_extra(what: str, package: str, extra: str, hint: str = "") -> MissingExtraError:
    """The error for ``what`` needing ``package``, with the command that installs it."""
    return MissingExtraError(
        f"{what} needs {package}, which comes with the '{extra}' extra. "
        f'In a clone of countdag, run: pip install ".[{extra}]". {hint}'.rstrip()
    )
