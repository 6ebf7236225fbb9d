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
GAUSSIAN = Effort(add_share=0.5, add_tries=2, swaps=True, patience=30)  # its steps are cheap
DROP_SHARE = 1.5  # a parent is tried without if it seems to gain under this share of its penalty
LEAST_GAIN = 0.02  # above the error of a fit, so that the search cannot cycle
QUIET_SWEEPS = 2  # a node rests once this many have changed nothing near it

# Stages and restarts

AUTO_RESTARTS = 8  # more changed no benchmark
AUTO_WORK = 3e7  # regressions times rows, a second or so: the same measure on every machine
# From so many distinct rows times columns, a table is large, and the three limits below apply.
LARGE_CELLS = 200_000
NEGLIGIBLE_GAIN = 5e-5  # a cell; such a sweep is a dense graph's last, as some node always gains
FIRST_GAIN = 0.02  # a row, for a parent in the first order; weaker ones stand in for unplaced nodes
MECHANISM_GAIN = 0.02  # a row, for a mechanism to be tried; smaller faults turn no edge round
MOST_WIDENINGS = 10  # rounds of new candidates; a bound on time, which is seldom reached
MOST_REESTIMATES = 4  # of the penalties; among few rows, false edges keep each other cheap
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
# Once one mechanism has this share of the nodes, rough searches try no other: that is most of their
# time. It also needs so many nodes; more in the first order, whose fits still lack parents.
DOMINANT_SHARE, DOMINANT_USES, DOMINANT_PLACED = 0.45, 8, 16

# A count that is a part of another

NESTED_PENALTY = 0.1  # of the pair's dependence: part -> total must fit this much better
NESTED_POISSON_SHARE = 0.2  # of that, for one part, if the total is Poisson as causes leave it
NESTED_BROKEN_SHARE = 0.01  # of the part's non-zero rows may pass the total: tables have errors
NESTED_FEWEST_ROWS = 30  # with the part above zero; in fewer, a bound may hold by luck
NESTED_GROWTH = (0.5, 1.6)  # of a part with its total, where 1 is in proportion
# A part's variance given its total, over a binomial's. A steadier count reads the same thing as the
# larger one, and a wilder one is only smaller. Both ranges hold most true parts of real tables.
NESTED_VARIANCE = (0.5, 5.0)

# Mechanisms

TRIALS_OVERFLOW_SHARE = 0.05  # of a child's non-zero rows may pass its total
TRIALS_LEAST_POWER = 0.3  # of the total in a power law: successes grow about as their trials do
BRANCHING_LARGEST_CHANCE = 0.9  # if all of a parent survives it is a part, which is told as trials
BRANCHING_FEW_ARRIVALS = 0.05  # of the mean; with fewer and one parent, trials should win a tie
EXCESS_ZEROS_Z = 1.0  # from which they are fitted; low, as a size has absorbed most of any excess
YES_OR_NO_GAIN = 1.0  # over a Poisson count, which would then have shown one 2 on average

# Hidden factors

NEW_FACTORS = 8  # at most, in each round of "auto"
FACTOR_ROWS = 2000  # a longer table chooses its factors on so many, as each trial is a search
COLUMNS_A_FACTOR = 4  # with fewer, a factor cannot be told from edges
STRONG_GAINS = (0.04, 0.02, 0.01)  # a row; each round keeps only the edges that gain this much
FACTOR_STEPS = 4  # of stochastic EM on the scores, in each round
FACTOR_DISCOUNT = 0.9  # on the scores' penalty, as a few steps of EM leave the bound that loose
FACTOR_MARGIN = 1.25  # over the largest eigenvalue of noise
FEWEST_LOADED = 6  # columns, by the participation ratio; fewer are a few missing edges
LOADED_SHARE = 0.7  # of a narrow table's columns will do instead
PEER_SHARE = 0.5  # components are tried together if they have this much of the first one's excess
SUSPICIOUS_DENSITY = 2  # edges a node, from which a factor may have passed into the edges whole

# What ties the rows together

TIE_CHANCE = 0.002  # that independent rows pass a test; a tie that is weaker draws no edge
TIE_COLUMNS, TIE_WORK = 300, 5e8  # the most that are tested, and the most rows times their square
FREE_SHARE = 0.3  # of the rows must be left, after one for each group or series
EFFECT_LABELS = 10  # a label with more values is not taken to be made from the counts
MOST_GROUP_TERMS = 50  # for one label, as a fit's time grows with their square
RESAMPLED_GROUPS = 20  # from which a bootstrap draws whole groups; fewer make too few resamples
MOST_LABELS = 4  # of each kind, dates and others, that are tried as the order of a series
ORDER_MARGIN = 1.02  # an order that ignores a date or a label must show this much more memory
FEWEST_STEPS = 12  # from one row to the next; fewer show neither a memory nor a sorting
TESTED_LAGS = (1, 2, 3, 4, 5, 6, 7, 12, 24, 52)  # a week; and the usual seasons, if they are spikes
# Under both, in a usual column's correlation with the past and in its standard errors, a memory
# shifts an edge's test by under two errors, and is not worth a far slower fit.
FAINT_MEMORY, FAINT_Z = 0.05, 6.0
SORTED_MEMORY = 0.2  # in a correlation with the row before, which a key's rough fit may leave
WAVE_COLUMNS = 60  # in which a trend or a season is looked for
WAVE_MARGIN = 4.0  # over the gain that the best of all choices has by chance
FEWEST_CYCLES = 2  # of a season
HIGHEST_DEGREE = 8  # of the trend; a node's own past follows quicker turns
TREND_MARGIN = 3.0  # over AIC, for a column to count as having a trend
MOST_CLOCK_TERMS = 32  # of the trend and the waves; further ones are too weak to draw an edge
ROWS_A_TERM = 8  # at least, for a wave's terms and for those of a node's past
LONGEST_LAG = 7  # of an edge
LONG_PASTS = ((2, 7), (8, 15), (16, 63))  # a node's own mean over these lags, for a long memory
COMMON_PASTS = ((1, 1), (2, 2), (2, 7))  # the same, of what many columns share
OWN_PAST_COST = 1.5  # low, since memory that is left over inflates the test of every edge
LAG_CANDIDATES = 40  # for a node, by their plain correlation with its errors
SERIES_INFLATION = 1.35  # of gains by chance: slow columns that were detrended still drift together
NOTABLE_SPREAD = 1.1  # an inflation of gains by chance, from which the penalty follows it
REVERSIBLE_SHARE = 0.5  # of the lags' gain; if leads have as much, rows without a time get no lags
PAST_ROUNDS = 3  # of choosing the lags given the edges within a row, and those given the lags

# The choice of a learner

DOUBTED_LOADINGS = 500  # up to so many, a fit without factors is tried too; more are never a hub
LATENT_COLUMNS = 500  # above this LatentRates is not tried: its time grows with their cube

# What the data show clearly

CLEAR_Z = 3.5  # standard errors: one pair in 2,000 passes by chance, and a screen has thousands
CLEAR_GAIN = CLEAR_Z**2 / 2  # the same margin in log-likelihood
INDEPENDENT_Z = 2.5  # a rank correlation within this many standard errors of 0 is taken for none
FEWEST_TARGET_ROWS = 10  # fewer may be slips of labelling, and direct no edge
POOLED_ROWS = 30  # a target with so many takes half of its variance from the whole column
DENSE_EDGES, DENSE_COLUMNS = 3, 15  # edges a node, among so many columns, that get a warning

# The direction of an edge

# The lead of a direction that independences show. A rival can hide a collider behind one more edge,
# and so loses no more than that edge's penalty, however clear the collider is.
STRUCTURE_LEAD = 2.0
RIVAL_MOVES = 20  # of nodes, to make up for an edge that is turned round; a bound on time

# Noisy readings of hidden levels

LATENT_LEAST_GAIN = 1.0  # over a rate that does not vary, for a column to have a hidden level
RELIABLE = 0.3  # below this reliability, a column's edges take ten times the rows, so it is named
LATENT_EXCESS = 0.05  # in a correlation, over the most that the model allows, for a warning
LATENT_DEGREE = 3  # the edges that a node is expected to have, which sets the odds against one
# A hidden covariance is less sure than that of n rows. Proposals count on these shares of them.
LATENT_ROW_SHARES = (0.5, 0.2, 1.0)
LATENT_FLOOR = 1.0  # its least eigenvalue, in units of the noise in one
LATENT_SMALL = 60  # up to so many nodes, steps are cheap enough to try each alone, and to restart
LATENT_RESTARTS, LATENT_ROUNDS = 3, 3  # of each proposal; and of proposing again from the best fit
LATENT_STEPS = 60  # of adding and dropping edges; a bound on time
LATENT_TESTS = 8  # edges a node that get a full score test in each step
LATENT_CANDIDATES = 10  # for a node of a large table, by each kind of correlation
LATENT_REACH = 3.0  # standard deviations of a knock-down that its effects are expected to follow
