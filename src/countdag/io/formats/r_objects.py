"""Parse an R file into plain values, within the limits."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from countdag.errors import CountDataError, missing_extra
from countdag.io import limits

# Types that rdata lacks, each with one that is stored alike. Fitted models hold them, and no table:
# an unbound value, the base namespace, a package, a persistent name, and raw bytes.
_STAND_INS = {252: 253, 250: 253, 248: 249, 247: 249, 24: 9}


@dataclass(frozen=True)
class RValue:
    """An R object. rdata's own conversion merges columns of one name, and drops attributes."""

    data: Any
    attributes: dict[str, "RValue"]

    def get(self, key: str) -> Any:
        return self.attributes[key].data if key in self.attributes else None

    @property
    def classes(self) -> list[str]:
        return self.get("class") or []


def load_r(path: Path, start: int) -> RValue:
    """The object that is serialised from the byte ``start`` on."""
    try:
        from rdata.parser import DEFAULT_ALTREP_MAP
        from rdata.parser._parser import BYTECODE_SPECIAL_SET
        from rdata.parser._xdr import ParserXDR
    except ImportError as error:
        hint = 'Or convert it in R: write.csv(x, "table.csv").'
        raise missing_extra("Reading an R file", "rdata", "r", hint) from error

    class Parser(ParserXDR):
        """Checks the length that each vector claims before it is read."""

        n_numbers = n_items = 0
        is_at_type = False

        def parse_R_object(self, refs: Any = None, reps: Any = None, info_int: Any = None) -> Any:
            self.is_at_type = all(info_int != kind.value for kind in BYTECODE_SPECIAL_SET)
            return super().parse_R_object(refs, reps, info_int)

        def parse_int(self) -> int:
            number, is_type, self.is_at_type = super().parse_int(), self.is_at_type, False
            kind = number & 255
            return number - kind + _STAND_INS.get(kind, kind) if is_type else number

        def _parse_array(self, dtype: Any) -> Any:
            self._count(numbers=self._next_length())
            return super()._parse_array(dtype)

        def _parse_vector_value(self, *args: Any, **kwargs: Any) -> Any:
            self._count(items=self._next_length())
            return super()._parse_vector_value(*args, **kwargs)

        def expand_altrep_to_object(self, info: Any, state: Any) -> Any:
            if state.info.type.name == "REAL":  # a sequence, stored as its length and its start
                limits.check_file_size(int(state.value[0]), limits.MAX_ROWS, "observations")
                self._count(numbers=int(state.value[0]))
            elif state.info.type.name == "LIST" and _value(info.value[0]).data == "deferred_string":
                # Numbers that are to become texts.
                self._count(items=np.size(state.value[0].value))
            return super().expand_altrep_to_object(info, state)

        def _next_length(self) -> int:
            length = self.parse_int()
            self.file.seek(-4, 1)
            return length if length >= 0 else 2**31  # -1 announces a longer one

        def _count(self, numbers: int = 0, items: int = 0) -> None:
            self.n_numbers, self.n_items = self.n_numbers + numbers, self.n_items + items
            limits.check_file_size(self.n_numbers, limits.MAX_FILE_CELLS, "cells")
            limits.check_file_size(self.n_items, limits.MAX_R_TEXTS, "texts and list items")

    parser = Parser(memoryview(b""), expand_altrep=True, altrep_constructor_dict=DEFAULT_ALTREP_MAP)
    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        stream.seek(start)
        parser.file = stream  # type: ignore[assignment]
        try:
            return _value(parser.parse_all().object)
        except (NotImplementedError, KeyError, RecursionError) as error:
            raise CountDataError(
                f"This R file holds a kind of object that is not read ({error}). Load it in R, "
                'and save the table alone: saveRDS(as.data.frame(x), "counts.rds").'
            ) from None


def _value(parsed: Any) -> RValue:
    parsed = parsed.referenced_object or parsed
    kind, data = parsed.info.type.name, parsed.value
    if kind == "SYM":
        return _value(data)
    if kind == "CHAR":
        return RValue(_decoded(data), {})
    if kind == "LIST":
        data = _pairs(parsed)
    elif kind == "STR":
        data = [_decoded(item.value) for item in data]
    elif kind == "VEC":
        data = [_value(item) for item in data]
    elif kind not in ("LGL", "INT", "REAL"):
        data = None
    return RValue(data, {} if kind == "ENV" else _pairs(parsed.attributes))


def _pairs(parsed: Any) -> dict[str, RValue]:
    pairs = {}
    while parsed is not None and parsed.info.type.name == "LIST":
        pairs[_value(parsed.tag).data if parsed.tag else ""] = _value(parsed.value[0])
        parsed = parsed.value[1]
    return pairs


def _decoded(text: bytes | None) -> str | None:
    try:
        return None if text is None else text.decode()
    except UnicodeDecodeError as error:
        return error.object.decode("cp1252", "replace")
