"""Names in messages."""

from collections.abc import Sequence


def quote_names(names: Sequence[str], most: int = 10) -> str:
    """A list of names for a message, cut short after ``most``."""
    shown = ", ".join(map(repr, names[:most]))
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
