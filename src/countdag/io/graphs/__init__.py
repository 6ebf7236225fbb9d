"""Graphs and prior knowledge as files."""
