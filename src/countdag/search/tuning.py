"""Every tuned number of the order search and its score of counts, each with its reason.

Gains and penalties are in log-likelihood. A solver's tolerances stay beside that solver.
"""

from typing import NamedTuple

# Moving nodes, and choosing their parents


class Effort(NamedTuple):
    """How hard to look. What a step seems to gain is only a guess at what a refit would."""

    add_share: float  # a parent is tried if it seems to gain this share of its penalty
    add_tries: int  # among this many of the best candidates
    swaps: bool  # a parent that almost pays may replace another
    patience: float  # a moving node turns back this many penalties below its best position


ROUGH = Effort(add_share=1.0, add_tries=2, swaps=False, patience=4)
THOROUGH = Effort(add_share=0.5, add_tries=4, swaps=True, patience=10)
GAUSSIAN = Effort(
    add_share=0.5, add_tries=2, swaps=True, patience=30
)  # a step costs next to nothing
DROP_SHARE = 1.5  # a parent is tried without if it seems to gain under this share of its penalty
LEAST_GAIN = 0.02  # above the error of a fit, so that the search cannot cycle
QUIET_SWEEPS = 2  # a node rests once this many have changed nothing near it
# With this many nodes some always gain a little, so a sweep that gains less a node is the last.
LARGE_GRAPH, NEGLIGIBLE_GAIN = 100, 0.2

# Stages and restarts

AUTO_RESTARTS = 8  # more changed no benchmark
AUTO_WORK = 3e7  # regressions times rows, a second or so: the same measure on every machine
MOST_WIDENINGS = 10  # rounds of new candidates; a bound on time, which is seldom reached
MOST_REESTIMATES = 4  # of the penalties, which settle in one or two
SETTLED_SHARE = 0.01  # of the nodes: a round of new candidates that changes fewer is the last
PLACED_SHARE = 0.02  # of the nodes, placed at once in the first order, which so takes 50 steps

# Candidate pairs

ALL_PAIRS_CELLS, ALL_PAIRS_COLUMNS = 250_000, 30  # up to either, screening saves no time
NEW_CANDIDATES = 6  # for a node in each round; the weaker ones are mostly indirect
CANDIDATE_SHARE = 0.7  # of the penalty that a pair must seem to gain, as a correlation understates
LARGEST_RESIDUAL = 4.0  # in standard deviations, so that one row cannot make a correlation
MOST_RESIDUALS = 64_000_000  # above this many cells, 256 MB, rows are sampled
FULL_TEST_SCREEN = 1.5  # a score statistic below this before projection rarely matters after it
SKEWED_CORRELATION = 0.9  # below this between a column and its log, huge counts hide its effect

# Penalties

ROWS_SPENT = 2.0  # on a node's intercept and size, as in Bartlett's correction
UNSEEN_USES = 0.1  # the prior count of a mechanism that no node has
RIVAL_SLACK = 2.0  # a mechanism is fitted if one least-squares step comes this near its penalty
CACHE_BYTES = 400 * 2**20  # for all fits; a node that passes its part forgets them
LEAST_CACHE_BYTES = 200_000  # for one node, which holds a sweep's fits


class Narrowing(NamedTuple):
    """Trying every mechanism at each step would take most of the time of a large search."""

    share: float  # of the nodes: a rarer mechanism is not tried,
    uses: int  # once the commonest has this many


NARROW_FIRST_ORDER = Narrowing(0.45, 16)  # its fits lack parents, so it waits for more of them
NARROW_ROUGH = Narrowing(0.45, 8)
NARROW_THOROUGH = Narrowing(0.02, 50)  # the last stage tries them all again

# A count that is a part of another

NESTED_PENALTY = 0.1  # of the pair's dependence: part -> total must fit this much better
NESTED_POISSON_SHARE = (
    0.2  # of that, if the total is then Poisson, as its true causes would leave it
)
NESTED_BROKEN_SHARE = (
    0.01  # of the part's non-zero rows may pass the total: real tables have errors
)
NESTED_FEWEST_ROWS = 30  # with the part above zero; in fewer, a bound may hold by luck
NESTED_LEAST_GROWTH = 0.5  # of the part with its total, where 1 is in proportion

# Mechanisms

TRIALS_OVERFLOW_SHARE = 0.05  # of a child's non-zero rows may pass its total
TRIALS_LEAST_POWER = 0.3  # of the total in a power law: successes grow about as their trials do
BRANCHING_LARGEST_CHANCE = 0.9  # if all of a parent survives it is a part, which is told as trials
BRANCHING_FEW_ARRIVALS = 0.05  # of the mean; with fewer and one parent, trials should win a tie
EXCESS_ZEROS_Z = 1.0  # from which they are fitted; low, as a size has absorbed most of any excess

# Hidden factors

MOST_FACTORS = 10  # under "auto"
COLUMNS_A_FACTOR = 4  # with fewer, a factor cannot be told from edges
STRONG_GAINS = (0.04, 0.02, 0.01)  # a row; each round keeps only the edges that gain this much
FACTOR_STEPS = 4  # of stochastic EM on the scores, in each round
FACTOR_MARGIN = 1.25  # over the largest eigenvalue of noise
FEWEST_LOADED = 6  # columns, by the participation ratio; fewer are a few missing edges
PEER_SHARE = 0.5  # components are tried together if they have this much of the first one's excess
SUSPICIOUS_DENSITY = 2  # edges a node, from which a factor may have passed into the edges whole
