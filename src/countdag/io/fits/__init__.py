"""A fit as it is saved: its tables, ``model.json`` and the output folder."""
