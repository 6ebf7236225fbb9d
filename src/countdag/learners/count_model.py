"""Pickles of release 0.1.0 look for this class here."""

from countdag.models.count_model import CountModel as CountModel
