"""Rows and columns that sum up the others: totals, means, or numbers of occupied sites."""

import re
import warnings
from dataclasses import replace

import numpy as np

from countdag.arrays import BoolArray, FloatArray
from countdag.io.formats.grid import Grid, Sheet
from countdag.io.formats.numbers import Kind
from countdag.io.layouts.header import TOTAL_LABEL, mostly_numbers
from countdag.io.layouts.labels import Sign
from countdag.io.options import ReadOptions
from countdag.io.raw import Doubt

_TOTAL = (
    r"(sub-? ?|grand |team |league )?totals?|totale?s?|totaal|gesamt|summe|suma?|合計|合计|итого"
)
_TOTAL_LABEL = re.compile(rf"(?i)(.*[\s_])?({_TOTAL})([\s_:(].*)?")
_SUMMARY_LABEL = re.compile(
    r"(?i)(mean|average|avg|median|min(imum)?|max(imum)?|sd|se|std|st\.? ?dev|variance|n|count|"
    r"freq(uency)?|occurrences?|occupancy|prevalence|abundance|basemean|"
    r"richness|overall|all|%)([ .:(].*)?"
)
_LONGEST_FOOTER, _FEWEST_ROWS, _COLUMNS_SEEN, _ROWS_SEEN = 10, 5, 40, 200


def without_summaries(sheet: Sheet, options: ReadOptions, notes: list[str]) -> Sheet:
    """A row is left out if its values are a statistic of the others. A label alone is a doubt."""
    body = sheet.body
    columns = np.flatnonzero(mostly_numbers(body.kinds))[-_COLUMNS_SEEN:].tolist()
    if len(body.codes) <= _FEWEST_ROWS or len(columns) < 2:
        return sheet
    values, (labels, is_odd) = body.numbers(columns), _labels(body)
    # Among variables, "all", "count" and "n" may be words that were counted, and MAX is a gene.
    suspects = _footer(labels, is_odd)
    found = _footer_statistics(values, suspects)
    is_kept = np.ones(len(values), dtype=bool)
    is_kept[list(found)] = False
    totals = [row for row, label in labels.items() if _TOTAL_LABEL.fullmatch(label)]
    found |= _sums(values, is_kept, totals)
    for row, statistic in sorted(found.items())[:_LONGEST_FOOTER]:
        notes.append(f"Skipped {body.quote_row(row)} as {statistic} of other rows.")
    if len(found) > _LONGEST_FOOTER:
        notes.append(f"Skipped {len(found) - _LONGEST_FOOTER} more such rows.")
    doubted = {*totals, *([] if options.transpose else suspects), *_towering(values, options)}
    for row in sorted(doubted - set(found))[-_LONGEST_FOOTER:]:
        _doubt(body, row, labels.get(row, ""), options, notes)
    if not found:
        return sheet
    return replace(sheet, body=body.take(np.setdiff1d(np.arange(len(values)), list(found))))


def _labels(body: Grid) -> tuple[dict[int, str], BoolArray]:
    """The labels that speak of a summary, and which rows lack the label that the others have."""
    labels: dict[int, str] = {}
    first = body.codes[:, :3]
    for code in np.unique(first[body.kinds[:, :3] == Kind.TEXT]):
        text = body.vocabulary.texts[code].strip()
        if _is_summary_label(text):
            rows = np.flatnonzero((first == code).any(axis=1)).tolist()
            if _TOTAL_LABEL.fullmatch(text) or len(rows) == 1:  # or else a category, such as N
                labels |= dict.fromkeys(rows, text) if 2 * len(rows) < len(first) else {}
    kinds = body.kinds[:, 0]
    is_odd = kinds != np.bincount(kinds).argmax()
    return labels, is_odd & (is_odd[:-_LONGEST_FOOTER].sum() == 0)


def _footer(labels: dict[int, str], is_odd: BoolArray) -> list[int]:
    """The last rows, as long as their labels set them apart."""
    start = len(is_odd)
    lowest = max(_FEWEST_ROWS, start - _LONGEST_FOOTER)
    while start > lowest and (start - 1 in labels or is_odd[start - 1]):
        start -= 1
    return list(range(start, len(is_odd)))


def _statistics(values: FloatArray) -> dict[str, FloatArray]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of a column without values
        return {
            "the totals": np.nansum(values, axis=0),
            "the non-zero cells": (values > 0).sum(axis=0),
            "the number": np.isfinite(values).sum(axis=0),
            "the means": np.nanmean(values, axis=0),
            "the medians": np.nanmedian(values, axis=0),
            "the maxima": np.nanmax(values, axis=0),
            "the minima": np.nanmin(values, axis=0),
            "the standard deviations": np.nanstd(values, axis=0, ddof=1),
            "the variances": np.nanvar(values, axis=0, ddof=1),
            "the percentage of non-zero cells": 100 * (values > 0).mean(axis=0),
        }


def _statistic_in(row: FloatArray, statistics: dict[str, FloatArray]) -> str | None:
    return next((name for name, statistic in statistics.items() if _agrees(row, statistic)), None)


def _footer_statistics(values: FloatArray, suspects: list[int]) -> dict[int, str]:
    for start in suspects:
        statistics = _statistics(values[:start])
        named = {row: _statistic_in(values[row], statistics) for row in range(start, len(values))}
        found = {row: name for row, name in named.items() if name}
        if start in found and any(values[row].any() for row in found):
            return found
    n_rows = len(values)
    for rows in (*(range(n_rows - length, n_rows) for length in (3, 2, 1)), range(1)):
        if n_rows - len(rows) >= _FEWEST_ROWS:
            others = values[1:] if rows[0] == 0 else values[: rows[0]]
            names = [_unmistakable(values[row], others) for row in rows]
            if all(names):
                return dict(zip(rows, names, strict=True))
    return {}


def _unmistakable(row: FloatArray, others: FloatArray) -> str:
    """With no label to go by, only a statistic that no row of counts matches by chance."""
    if (row != np.rint(row)).sum() > 1:
        return "the means" * bool((np.abs(row - others.mean(axis=0)) <= 0.051).all())
    if len(np.unique(row[row > 1])) < 2 or (row > 1).sum() < 3:
        return ""
    if (row == others.sum(axis=0)).all():
        return "the totals"
    return "the non-zero cells" * bool((row == (others > 0).sum(axis=0)).all())


def summary_columns(sheet: Sheet, columns: list[int], are_samples: bool) -> dict[int, Sign]:
    """Columns such as Total or Richness. Among variables they may be wanted, and so are kept."""
    names = sheet.names or []
    sides = {*columns[:_LONGEST_FOOTER], *columns[-_LONGEST_FOOTER:]} if names else set()
    named = [c for c in sorted(sides) if _is_summary_label(names[c])]
    others = [column for column in columns if column not in named]
    if not named or len(others) < 2 or len(sheet.body.codes) < _FEWEST_ROWS:
        return {}
    body = sheet.body.take(slice(_ROWS_SEEN))
    statistics, signs = _statistics(body.numbers(others).T), {}
    for column in named:
        statistic = _statistic_in(body.numbers(column), statistics)
        is_noted_later = len(named) == 1 and TOTAL_LABEL.fullmatch(names[column])
        if statistic and (are_samples or not is_noted_later):
            signs[column] = Sign(f"{statistic} of the other columns", are_samples)
        elif are_samples and len(names[column]) > 1:
            signs[column] = Sign("a summary", False)
    return signs


def _is_summary_label(text: str) -> bool:
    return bool(_TOTAL_LABEL.fullmatch(text) or _SUMMARY_LABEL.fullmatch(text))


def _agrees(row: FloatArray, statistic: FloatArray) -> bool:
    """But for rounding, and for a few columns of labels, which have no statistic."""
    given = np.isfinite(row)
    rounding = 0.5 if (row[given] == np.rint(row[given])).all() else 0.051
    is_close = np.abs(row - statistic)[given] <= rounding
    is_telling = row[given] != 0
    if not is_telling.any():
        return bool(given.sum() > 1 and is_close.all())
    return bool(is_close.sum() > 1 and min(is_close.mean(), is_close[is_telling].mean()) >= 0.75)


def _sums(values: FloatArray, is_kept: BoolArray, labelled: list[int]) -> dict[int, str]:
    """Subtotals of the rows next to them, and a row anywhere that is the sum of all others."""
    found, values = {}, np.nan_to_num(values) * is_kept[:, None]
    running = np.cumsum(values, axis=0)
    for before, row, after in zip([-1, *labelled], labelled, [*labelled[1:], len(values)]):  # noqa: B905
        above = running[row] - values[row] - (running[before] if before >= 0 else 0)
        below = running[after - 1] - running[row]
        if values[row].any() and (_agrees(values[row], above) or _agrees(values[row], below)):
            found[row] = "the totals"
    values[list(found)] = 0
    for row in np.flatnonzero((2 * values == values.sum(axis=0)).all(axis=1)).tolist():
        if row in labelled or ((values[row] > 1).sum() > 2 and (values > 0).any(axis=1).sum() > 4):
            found[row] = "the totals"
    return found


def _towering(values: FloatArray, options: ReadOptions) -> list[int]:
    """The last row, if it is far above all the others in every column."""
    if options.transpose or len(values) < 2 * _FEWEST_ROWS or values.shape[1] < 3:
        return []
    is_above = values[-1] > 2 * np.fmax.reduce(values[:-1])
    return [len(values) - 1] * bool(is_above.mean() > 0.75)


def _doubt(body: Grid, row: int, label: str, options: ReadOptions, notes: list[str]) -> None:
    if len(label) == 1 or label in options.drop:  # N may be the site after M
        return
    from_end = len(body.codes) - row
    remedy = f"--skip-footer {from_end}" if from_end <= _LONGEST_FOOTER else f"--drop {label!r}"
    notes.append(
        Doubt(f"Kept {body.quote_row(row)}, which looks like a summary. If it is, add {remedy}.")
    )
