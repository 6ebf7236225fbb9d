"""A loom file: a dense matrix of genes by cells, with attributes for each."""

from html import unescape
from typing import Any

import numpy as np

from countdag.io import limits
from countdag.io.formats import hdf5
from countdag.io.formats.matrix import Axis, chosen_layer, chosen_names, matrix_table, numbered
from countdag.io.formats.source import Format, Source, open_hdf5
from countdag.io.options import ReadOptions
from countdag.io.raw import RawTable

# The format fixes no attribute. These are what loompy, scanpy, Seurat and the atlases write.
_GENE_NAMES = ("gene", "var_names", "gene_name", "gene_names", "genename", "name", "symbol")
_GENE_IDS = ("accession", "ensembl_ids", "gene_ids", "gene_id", "ensembl_id", "id")
_CELL_NAMES = ("cellid", "obs_names", "cell_names", "cell_id", "barcode", "_index")


def _read(source: Source, options: ReadOptions, notes: list[str]) -> RawTable:
    with open_hdf5(source.path, "loom") as file:
        layers = {"matrix": "matrix"} | {key: f"layers/{key}" for key in file.get("layers", ())}
        layer, advice = chosen_layer(list(layers), "matrix", options)
        n_genes, n_cells = file[layers[layer]].shape
        limits.check_matrix_shape(n_cells, n_genes)
        matrix = hdf5.dense_matrix(file[layers[layer]])
        of_genes, of_cells = hdf5.vectors(file["row_attrs"]), hdf5.vectors(file["col_attrs"])
        texts = [key for key in of_genes if file["row_attrs"][key].dtype.kind in "SO"]
        usual = _first(of_genes, (*_GENE_NAMES, *_GENE_IDS)) or next(iter(texts), None)
        naming = chosen_names(of_genes, usual, options)
        names = _names(file, "row_attrs", naming) or numbered(n_genes, "x").names
        genes = Axis(names, _names(file, "row_attrs", _first(of_genes, _GENE_IDS)))
        cells = Axis(
            _names(file, "col_attrs", _first(of_cells, _CELL_NAMES)) or numbered(n_cells).names,
            metadata=hdf5.on_demand(
                source.path, "loom", lambda file, key: _attribute(file["col_attrs"][key]), of_cells
            ),
        )
    if naming and len(texts) > 1 and options.id_column is None:
        notes.append(f"Named the variables after {naming!r}; --id-column chooses another.")
    table = matrix_table(matrix, genes, cells, in_rows=True, origin="a loom file")
    table.advice = advice
    return table


def _first(keys: list[str], wanted: tuple[str, ...]) -> str | None:
    return next((key for name in wanted for key in keys if key.lower() == name), None)


def _names(file: Any, group: str, key: str | None) -> list[str] | None:
    return None if key is None else hdf5.as_names(_attribute(file[group][key]))


def _attribute(dataset: Any) -> Any:
    """Before version 3, text is ASCII with XML character references."""
    values = hdf5.vector(dataset)
    if dataset.dtype.kind != "S":
        return values
    return np.array([unescape(text) if "&#" in text else text for text in values], dtype=object)


FORMAT = Format("loom", lambda s: {"matrix", "row_attrs"} <= s.hdf5_keys, _read, ("layer",))
