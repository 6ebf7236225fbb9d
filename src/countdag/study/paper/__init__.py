"""Park and Park's published values and claims, and how ours compare."""
