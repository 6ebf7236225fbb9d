"""The parts of the Gaussian baselines: GES, MMHC and FLOP."""
