"""Signs that a table's variables are in its rows, and which column names them."""

import re
from collections.abc import Sequence

from countdag.counts.signs.names import words_of
from countdag.counts.signs.samples import are_replicates
from countdag.io.raw import Doubt, RawTable

_FEATURE_WORDS = re.compile(
    r"(gene|transcript|feature|probe|peak|symbol|ensembl|entrez|hgnc|locus|mirna|z?otu|asv|taxon"
    r"|taxa|taxonomy|species|genus|clade|ko|pathway|sgrna|guide)(id|name|symbol|s)?"
)
_FEATURE_ID = re.compile(
    r"ENS[A-Z]*[GT]\d{6,}.*|FB(gn|tr)\d+|WBGene\d+|AT[1-5CM]G\d{5}.*|Y[A-P][LR]\d{3}[WC].*"
    r"|[NX][MR]_\d+.*|K\d{5}|[0-9a-f]{32}|[ACGT]{50,}|chr\w+[:_-]\d+[:_-]\d+|[a-z]{3}-(miR|let)-.*"
    r"|[dkpcofgs]__.*|(?i:(gene|z?otu|asv|taxon|sp(ecies)?|transcript|peak|denovo)[ _.-]?\d+)"
    r"|TRINITY_.*|[A-Z][a-z]{3,}[ _.](spp?\.?|[a-z]{2,}(us|um|is|ae|ii|a|i|ens|ans|es|or|er|x))"
)
_SAMPLE_ID = re.compile(
    r"[SED]R[RSX]\d{5,}.*|GSM\d+.*|TCGA[-.].*|GTEX[-.].*|.*\.(bam|sam)|(.*[_:])?[ACGT]{12,}([-._].*)?"
)
_COMMON_GENES = {"actb", "gapdh", "b2m", "malat1", "tp53", "rpl13a", "eef1a1", "a1bg", "xkr4"}
_NAMES_SEEN, _COLUMNS_SEEN = 500, 30


def is_feature_title(title: str) -> bool:
    """Whether a column of this name would list genes or taxa.

    >>> is_feature_title("gene_id"), is_feature_title("Scientific name"), is_feature_title("site")
    (True, True, False)
    """
    words = words_of(title)
    is_name = words[:2] in (["scientific", "name"], ["common", "name"], ["tracking", "id"])
    return is_name or any(_FEATURE_WORDS.fullmatch(word) for word in words[:3])


def suggest_transposing(table: RawTable, notes: list[str]) -> None:
    rows, title = table.observation_names or (), table.name_title
    are_distinct = len(set(rows)) > 0.9 * len(rows) > 0
    if are_distinct and _mostly(_FEATURE_ID, rows) and not _mostly(_FEATURE_ID, table.names):
        sign = f"The rows have names like {rows[0]!r}"
    elif are_distinct and is_feature_title(title):
        sign = f"The rows are named in the column {title!r}"
    elif len(_COMMON_GENES.intersection(name.lower() for name in rows)) > 1:
        sign = "The rows are named after genes"
    elif _mostly(_SAMPLE_ID, table.names) and not _mostly(_FEATURE_ID, table.names):
        sign = f"The columns have names like {table.names[-1]!r}"
    elif are_distinct and _are_replicates(table):
        sign = "The columns are nearly copies of each other, as samples are"
    else:
        return
    notes.append(
        Doubt(
            f"{sign}, but the columns were taken as the variables. For a graph of genes or taxa "
            "that stand in the rows, add --transpose."
        )
    )


def _are_replicates(table: RawTable) -> bool:
    counts = [v for v in range(len(table.names)) if v not in table.skipped][:_COLUMNS_SEEN]
    if len(counts) < 4 or len(table.values) < max(200, 5 * len(table.names)):
        return False
    return are_replicates(table.values[:: 1 + len(table.values) // 2000][:, counts])


def _mostly(pattern: re.Pattern[str], names: Sequence[str]) -> bool:
    seen = names[:_NAMES_SEEN]
    return 2 * sum(bool(pattern.fullmatch(name)) for name in seen) > len(seen)
