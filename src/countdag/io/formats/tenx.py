"""Cell Ranger's HDF5 matrix. Its folders are read by `countdag.io.formats.matrix_market`."""

from typing import Any

from scipy import sparse

from countdag.counts import quote_names
from countdag.errors import CountDataError
from countdag.io import limits
from countdag.io.formats import hdf5
from countdag.io.formats.matrix import Axis, chosen_names, keep_feature_type, matrix_table
from countdag.io.formats.source import Format, Source, open_hdf5
from countdag.io.options import ReadOptions
from countdag.io.raw import RawTable

ORIGIN = "a 10x matrix"
_NAME_KEYS = {  # before Cell Ranger 3, and from then on
    "gene_names": {"name": "gene_names", "id": "genes"},
    "features": {"name": "features/name", "id": "features/id"},
}


def _matrix_groups(file: Any) -> list[Any]:
    """The group called matrix; before Cell Ranger 3, a group for each genome."""
    groups = [item for item in file.values() if item is not None and not hdf5.is_dataset(item)]
    return [g for g in groups if "barcodes" in g and "indptr" in g and _NAME_KEYS.keys() & set(g)]


def _recognises(source: Source) -> bool:
    if not source.hdf5_keys:
        return False
    with open_hdf5(source.path, "HDF5") as file:
        return bool(_matrix_groups(file))


def _read(source: Source, options: ReadOptions, notes: list[str]) -> RawTable:
    with open_hdf5(source.path, "a 10x file") as file:
        genomes = {group.name[1:]: group for group in _matrix_groups(file)}
        choice = f"Choose one of {quote_names(list(genomes))} with --table."
        groups = [group for name, group in genomes.items() if options.table in (None, name)]
        if not groups:
            raise CountDataError(f"No genome is {options.table!r}. {choice}")
        shapes = [tuple(map(int, hdf5.vector(group["shape"]))) for group in groups]
        n_features, n_stored = sum(s[0] for s in shapes), sum(g["data"].size for g in groups)
        limits.check_matrix_shape(shapes[0][1], n_features, n_stored)
        barcodes = hdf5.names(groups[0]["barcodes"])
        if any(hdf5.names(group["barcodes"]) != barcodes for group in groups[1:]):
            # A cell that one genome's filter left out has unknown counts there, and not zeros.
            raise CountDataError(f"Its genomes were filtered to different cells. {choice}")
        parts = [
            hdf5.compressed_matrix(group, (shape[0], shape[1]), by_row=False)
            for group, shape in zip(groups, shapes, strict=True)
        ]
        keys = _NAME_KEYS["features" if "features" in groups[0] else "gene_names"]
        naming = chosen_names(list(keys), "name", options) or "name"
        names, ids, types = (
            [name for group in groups if key in group for name in hdf5.names(group[key])]
            for key in (keys[naming], keys["id"], "features/feature_type")
        )
    matrix = parts[0] if len(parts) == 1 else sparse.vstack(parts, format="csc")
    table = matrix_table(matrix, Axis(names, ids), Axis(barcodes), in_rows=True, origin=ORIGIN)
    if len(types) == len(names):
        keep_feature_type(table, types, options)
    return table


FORMAT = Format("10x HDF5", _recognises, _read, ("table",))
