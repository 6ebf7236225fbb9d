"""What a table is made from. Its name in the store is a digest of that."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from countdag.study.store.fingerprints import digest


@dataclass(frozen=True)
class Simulated:
    """One model and its table. A fit takes the first n of its ``rows``."""

    generator: str
    options: dict[str, Any]
    p: int
    d: int
    rows: int
    seed: int
    replicate: int
    code: str
    graph_file: str | None = None  # where the option ``graph`` was found
    content: str = ""  # the digest of the files that the options name

    @cached_property
    def key(self) -> str:
        return digest(self.recipe, self.code)

    @cached_property
    def recipe(self) -> str:
        """What the config says of it, whatever the version of the code."""
        cell = (self.p, self.d, self.rows, self.seed, self.replicate)
        return digest(self.generator, self.options, *cell, *filter(None, [self.content]))

    @property
    def family(self) -> str:
        """Shared by the tables that differ only in size and replicate."""
        return digest(self.generator, self.options, self.d)


@dataclass(frozen=True)
class Observed:
    """A table of real counts. ``content`` is the digest of its files."""

    source: str
    read: dict[str, Any]
    content: str
    seed: int
    code: str
    about_rows: dict[str, Any] = field(default_factory=dict)  # `read_table`'s keyword arguments

    @cached_property
    def key(self) -> str:
        return digest(self.read, self.about_rows, self.content, self.code)

    @cached_property
    def recipe(self) -> str:
        return digest(self.read, self.about_rows, self.content, self.seed)

    @property
    def family(self) -> str:
        return self.key


TableSpec = Simulated | Observed


@dataclass(frozen=True)
class TableBatch:
    tables: list[TableSpec]
    experiment: str

    @cached_property
    def name(self) -> str:
        which = digest([table.key for table in self.tables])
        return f"{self.experiment}{sizes_in_name(self.tables)}-{which[:12]}"


def sizes_in_name(tables: Iterable[TableSpec]) -> str:
    """Such as ``-p200-d1to10-rep0to9``. Real tables add nothing."""
    drawn = [table for table in tables if isinstance(table, Simulated)]
    name = ""
    for label, attribute in (("p", "p"), ("d", "d"), ("rep", "replicate")):
        if values := sorted({getattr(table, attribute) for table in drawn}):
            name += f"-{label}{values[0]}" + (f"to{values[-1]}" if len(values) > 1 else "")
    return name
