"""A study's YAML file: its keys, and the checks that run before any job."""

from countdag.former_names import forwarder

__getattr__ = forwarder(__name__)
