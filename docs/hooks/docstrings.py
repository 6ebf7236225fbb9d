"""A griffe extension, for what the source's docstrings leave unsaid."""

import re
from typing import Any

import griffe

from countdag.learners import CATALOGUE

_FITTED = (
    "After `fit`, the graph is in `edges_` and `adjacency_matrix_`, as for "
    "[every learner][countdag.learners.core.base.GraphLearner]."
)


class ShortForms(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        """A doctest at the end of a docstring needs no heading."""
        if obj.docstring and "Examples\n---" not in (text := obj.docstring.value):
            heading = "Examples\n--------\n>>> "
            obj.docstring.value = re.sub("^>>> ", heading, text, count=1, flags=re.MULTILINE)

    def on_attribute_instance(self, *, attr: griffe.Attribute, **_: Any) -> None:
        """A comment beside a field describes it."""
        if comment := re.search(r"  # (?!type:|noqa)(.*)", attr.source):
            attr.docstring = griffe.Docstring(comment[1], parent=attr)

    def on_class_instance(self, *, cls: griffe.Class, **_: Any) -> None:
        """A learner's page points to the attributes that its base class documents."""
        if cls.docstring and any(cls.name == entry.class_name for entry in CATALOGUE.values()):
            summary, gap, rest = cls.docstring.value.partition("\n\n")
            cls.docstring.value = f"{summary}\n\n{_FITTED}{gap}{rest}"
