import os

# anndata 0.12 writes the text columns of pandas 3 only if it is told to.
os.environ.setdefault("ANNDATA_ALLOW_WRITE_NULLABLE_STRINGS", "1")
