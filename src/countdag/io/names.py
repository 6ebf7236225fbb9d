"""Column names: tidy on the way in, harmless in a spreadsheet on the way out."""

import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches

ID_NAME = re.compile(r"(?i:(.*[\W_])?id|(sample|gene|cell|subject|patient)id)|.*[a-z]I[Dd]")
# These may also be things that are counted, so the values must look like labels too.
UNIT_NAME = re.compile(r"(?i)index|row|obs|sample|subject|patient|site|cell|gene|entrez|otu")

_INVISIBLE = re.compile("[\ufeff\u200b\ufffe\uffff]")
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\xa0]+")
_FORMULA = re.compile(r"'*[=+\-@]")


def clean_name(cell: object) -> str:
    """One trimmed line without control characters, which XML and terminals cannot take."""
    text = _CONTROL.sub(" ", _INVISIBLE.sub("", str(cell)))
    return unicodedata.normalize("NFC", text).strip()


def as_cell(name: str) -> str:
    """Put an apostrophe before a name that a spreadsheet would run as a formula.

    >>> as_cell("=SUM(A1)"), from_cell(as_cell("=SUM(A1)")), as_cell("hits")
    ("'=SUM(A1)", '=SUM(A1)', 'hits')
    """
    return f"'{name}" if _FORMULA.match(name) else name


def from_cell(cell: object) -> str:
    """The name in a cell; undoes `as_cell`."""
    name = clean_name(cell)
    return name[1:] if name.startswith("'") and _FORMULA.match(name) else name


def suggestion(name: str, names: Iterable[str]) -> str:
    """A question to append to a message, if one of ``names`` is close to ``name``."""
    by_folded = {candidate.casefold(): candidate for candidate in names}
    close = get_close_matches(name.casefold(), by_folded, n=1)
    return f" Did you mean {by_folded[close[0]]!r}?" if close else ""


def counted(number: int, noun: str) -> str:
    """A number with its noun, in the plural if need be."""
    return f"{number:,} {noun}{'s' * (number != 1)}"
