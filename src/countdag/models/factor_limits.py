"""How many hidden factors a table can show. Every search for them keeps to these limits."""

NEW_FACTORS = 8  # at most, in each round of "auto"
COLUMNS_A_FACTOR = 4  # with fewer, a factor cannot be told from edges
FACTOR_MARGIN = 1.25  # over the largest eigenvalue of noise
