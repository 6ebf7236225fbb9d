"""Node labels in any script: their fonts and their widths."""

import warnings
from collections.abc import Iterable
from functools import cache

from matplotlib import font_manager
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

BASE_FONT = "DejaVu Sans"  # ships with matplotlib
LONGEST_LABEL = 40


def shortened(name: str) -> str:
    """One line, cut in the middle: long names often differ only at one end."""
    line, half = " ".join(name.split()), LONGEST_LABEL // 2
    return line if len(line) <= LONGEST_LABEL else f"{line[: half - 1]}…{line[-half:]}"


def font_families(labels: Iterable[str]) -> list[str]:
    """The base font, then installed ones for the characters that it lacks."""
    families = [BASE_FONT]
    lacking = _lacking(font_manager.findfont(BASE_FONT), set("".join(labels)))
    for family, path in _installed_fonts() if lacking else ():
        still_lacking = _lacking(path, lacking)
        if still_lacking != lacking:
            families.append(family)
            lacking = still_lacking
        if not lacking:
            break
    if lacking:
        warnings.warn(
            f"No installed font has {''.join(sorted(lacking)[:10])!r}, so pictures show boxes "
            "there. Install a font for that script, such as Noto.",
            stacklevel=2,
        )
    return families


def label_width(label: str, families: list[str], size: float) -> float:
    """The width in points."""
    font = FontProperties(family=families, size=size)
    return text_to_path.get_text_width_height_descent(label, font, ismath=False)[0]


def _lacking(path: str, characters: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(path)
    except (OSError, RuntimeError, ValueError):  # a damaged, removed or bitmap-only font
        return characters
    return {char for char in characters if not font.get_char_index(ord(char))}


@cache
def _installed_fonts() -> list[tuple[str, str]]:
    """Each family with the file of its upright face, plain sans-serif ones first."""
    manager = font_manager.fontManager
    # matplotlib lists the fonts once, and so misses any that were installed later.
    for path in sorted(set(font_manager.findSystemFonts()) - {f.fname for f in manager.ttflist}):
        try:
            manager.addfont(path)
        except (OSError, RuntimeError, ValueError):
            continue
    files = {
        font.name: font.fname
        for font in manager.ttflist
        if font.weight in (400, "normal")
        and font.style == "normal"
        and "lastresort" not in font.name.lower().replace(" ", "")  # it has only placeholders
    }
    return sorted(files.items(), key=lambda font: ("Sans" not in font[0], "Mono" in font[0], font))
