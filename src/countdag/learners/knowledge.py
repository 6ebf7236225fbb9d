"""Pickles of release 0.1.0 look for this class here."""

from countdag.learners.core.knowledge import PriorKnowledge as PriorKnowledge
