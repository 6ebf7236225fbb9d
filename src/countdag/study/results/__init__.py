"""From stored fits to scores and summaries."""

from countdag.former_names import forwarder

__getattr__ = forwarder(__name__)
