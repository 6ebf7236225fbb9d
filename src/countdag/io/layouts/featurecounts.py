"""featureCounts: Geneid, Chr, Start, End, Strand, Length, any extra attributes, then samples."""

import re

from countdag.errors import CountDataError
from countdag.io.layouts.layout import Layout, Page, Reading, columns_called, titles

_PLACE = {"chr", "start", "end", "strand", "length"}
_EXTRA_ATTRIBUTES = re.compile(r'--extraAttributes"?\s+"?([^"\s]+)')


def _is_header(cells: list[str]) -> bool:
    # Rsubread's users save GeneID and Length alone.
    return (
        set(cells[:8]) >= _PLACE
        or {"geneid", *_PLACE} <= set(cells)
        or {"geneid", "length"} <= set(cells[:7])
    )


def _read(page: Page) -> Reading | None:
    if page.column_with(["Unassigned_NoFeatures"]) == 0:
        raise CountDataError(
            "This is featureCounts' summary of where the reads went. The counts are in the file "
            "of the same name without '.summary'."
        )
    if (sheet := page.sheet_under(_is_header)) is None:
        return None
    extra = _EXTRA_ATTRIBUTES.search(" ".join(page.grid.texts(page.grid.codes[0])))
    annotation = _PLACE | set(extra[1].lower().split(",") if extra else ())
    names = titles(sheet)
    return Reading(
        sheet,
        names.index("geneid") if "geneid" in names else 0,
        skipped_columns=columns_called(sheet, annotation, "annotation, not samples"),
        id_column=names.index("start") if "start" in names else None,  # with -f, exons share a name
        advice=" featureCounts' --fraction gives such counts; --round makes them whole.",
    )


LAYOUT = Layout("featureCounts output", _read)
