"""The parts of OrderSearch."""
