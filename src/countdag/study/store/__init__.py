"""Tables and fits on disk, and the rule by which they are reused."""
