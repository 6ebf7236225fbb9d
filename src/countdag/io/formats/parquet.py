"""The cells of a Parquet file."""

from typing import Any

import pandas as pd

from countdag.io import limits
from countdag.io.formats.grid import Sheet
from countdag.io.formats.source import Format, Source, damage_reported
from countdag.io.options import ReadOptions


def _read(source: Source, options: ReadOptions, notes: list[str]) -> Sheet:
    """An index that pandas saved comes first, as in a CSV file."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    with damage_reported("Parquet"), pq.ParquetFile(source.path) as file:
        about, schema = file.metadata, file.schema_arrow
        limits.check_file_shape(about.num_rows, about.num_columns, options)
        groups = map(about.row_group, range(about.num_row_groups))
        limits.check_unpacked_size(sum(group.total_byte_size for group in groups))
        of_pandas = schema.pandas_metadata or {}
        kinds = {each["field_name"]: each for each in of_pandas.get("columns", [])}

        def typed(name: str, column: Any) -> pd.Series:
            """With the type that pandas gave it, which Parquet keeps only as a note."""
            if pa.types.is_nested(column.type):
                return pd.Series(["a list"] * len(column), name=name)
            kind = kinds.get(name, {})
            if str(kind.get("numpy_type")).startswith("period["):
                periods = pd.read_parquet(source.path, columns=[name], use_pandas_metadata=False)
                return periods.reset_index()[name]
            cells = (
                column.cast(pa.float64()) if pa.types.is_decimal(column.type) else column
            ).to_pandas()
            is_category = kind.get("pandas_type") == "categorical"
            return (cells.astype("category") if is_category else cells).rename(name)

        is_index = [name in of_pandas.get("index_columns", []) for name in schema.names]
        table = file.read().select(sorted(range(len(schema)), key=lambda c: not is_index[c]))
        frame = pd.concat(list(map(typed, table.column_names, table.columns)), axis=1)
    return Sheet.of(frame, sum(is_index))


FORMAT = Format("Parquet", lambda source: source.head.startswith(b"PAR1\x15"), _read)
