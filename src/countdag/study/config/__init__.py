"""A study's YAML file: its keys, and the checks that run before any job."""
