"""Pack a study with all that is needed to redraw, verify and rerun it elsewhere."""
