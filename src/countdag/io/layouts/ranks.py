"""Keep one rank of a taxonomy, in which every rank counts the same reads again."""

from collections.abc import Sequence

from countdag.counts import quote_names
from countdag.errors import CountDataError
from countdag.io.options import ReadOptions

_WORDS = {
    "d": "domain",
    "k": "kingdom",
    "p": "phylum",
    "c": "class",
    "o": "order",
    "f": "family",
    "g": "genus",
    "s": "species",
    "t": "strain",
}


def usual_rank(ranks: Sequence[str]) -> str:
    """Species, or else the lowest rank above it."""
    present = {rank.lower() for rank in ranks}
    return next((rank for rank in "sgfocpkd" if rank in present), ranks[-1])


def other_ranks(ranks: Sequence[str], default: str, options: ReadOptions) -> dict[int, str]:
    """The positions that are not of the chosen rank, with the reason to skip them."""
    words = [_word(rank) for rank in ranks]
    wanted = _word(options.rank or default)
    if wanted not in words:
        there = quote_names(list(dict.fromkeys(filter(None, words))), 20)
        raise CountDataError(
            f"No taxon is of the rank {wanted!r}. The choices for --rank: {there}."
        )
    reason = f"not of the rank {wanted!r}, and ranks count the same reads (--rank chooses one)"
    return {position: reason for position, word in enumerate(words) if word != wanted}


def _word(rank: str) -> str:
    return _WORDS.get(rank.lower(), rank.lower())
