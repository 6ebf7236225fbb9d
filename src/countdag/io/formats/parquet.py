"""The cells of a Parquet file."""

from decimal import Decimal
from typing import Any

import numpy as np

from countdag.io import limits
from countdag.io.formats.grid import ROW_NAMES, Codes, Grid, Sheet, Vocabulary
from countdag.io.formats.numbers import cell_text
from countdag.io.formats.source import Format, Source, damage_reported
from countdag.io.names import from_cell
from countdag.io.options import ReadOptions


def _read(source: Source, options: ReadOptions, notes: list[str]) -> Sheet:
    """An index that pandas saved comes first, as in a CSV file."""
    import pyarrow.parquet as pq

    with damage_reported("Parquet"), pq.ParquetFile(source.path) as file:
        about, schema = file.metadata, file.schema_arrow
        limits.check_file_shape(about.num_rows, about.num_columns, options)
        groups = map(about.row_group, range(about.num_row_groups))
        limits.check_unpacked_size(sum(group.total_byte_size for group in groups))
        index = (schema.pandas_metadata or {}).get("index_columns", [])
        order = sorted(range(len(schema)), key=lambda column: schema.names[column] not in index)
        table, vocabulary = file.read().select(order), Vocabulary()
        codes = np.zeros(table.shape, dtype=np.int32)
        for position, column in enumerate(table.columns):
            codes[:, position] = _encoded(column, vocabulary)
    names = [from_cell(name) for name in table.column_names]
    levels = {c: ROW_NAMES for c, name in enumerate(table.column_names) if name in index}
    return Sheet(Grid(codes, vocabulary, np.arange(1, len(codes) + 1)), names, levels)


def _encoded(column: Any, vocabulary: Vocabulary) -> Codes:
    import pyarrow as pa

    if pa.types.is_nested(column.type):
        return np.full(len(column), vocabulary.encode([str(column.type)])[0], dtype=np.int32)
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    coded = column.combine_chunks().dictionary_encode(null_encoding="encode")
    values = (float(v) if isinstance(v, Decimal) else v for v in coded.dictionary.to_pylist())
    return np.array(vocabulary.encode(map(cell_text, values)), np.int32)[coded.indices.to_numpy()]


FORMAT = Format("Parquet", lambda source: source.head.startswith(b"PAR1\x15"), _read)
