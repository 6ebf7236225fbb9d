"""Search for the DAG of the hidden log rates.

An order search needs a score that sums over nodes, and the likelihood of noisy readings does not.
So it only proposes graphs, on a guess at the hidden covariance. The readings' own likelihood then
adds and drops edges, and chooses.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.sparse.csgraph import shortest_path

from countdag.graphs import topological_order
from countdag.latent.likelihood import NoisyDAG, Observed
from countdag.models.factor_limits import COLUMNS_A_FACTOR, FACTOR_MARGIN, NEW_FACTORS
from countdag.search.constraints import Candidates, Constraints
from countdag.search.gaussian import gaussian_search
from countdag.search.ordering import Ordering
from countdag.search.tuning import DROP_SHARE, LEAST_GAIN, THOROUGH
from countdag.support.arrays import BoolArray, FloatArray

# A hidden covariance is less sure than that of n rows. Proposals count on these shares of them.
LATENT_ROW_SHARES = (0.5, 0.2, 1.0)
LATENT_FLOOR = 1.0  # its least eigenvalue, in units of the noise in one
LATENT_SMALL = 60  # up to so many nodes, steps are cheap enough to try each alone, and to restart
LATENT_RESTARTS, LATENT_ROUNDS = 3, 3  # of each proposal; and of proposing again from the best fit
LATENT_STEPS = 60  # of adding and dropping edges; a bound on time
LATENT_TESTS = 8  # edges a node that get a full score test in each step
LATENT_CANDIDATES = 10  # for a node of a large table, by each kind of correlation


@dataclass(frozen=True, eq=False)
class StructureSearch:
    data: Observed
    known: Constraints
    penalty: float
    rng: np.random.Generator

    @property
    def p(self) -> int:
        return len(self.data.noise)

    def best(self, n_hidden: int | Literal["auto"]) -> NoisyDAG:
        if n_hidden != "auto":
            return self._with_factors(n_hidden)
        # Edges can stand in for a few strong factors, so a step from none to one may gain nothing.
        edge = FACTOR_MARGIN * (1 + math.sqrt(self.p / self.data.n)) ** 2
        room = min(self.p, self.data.n) // COLUMNS_A_FACTOR
        clear = min(int((np.linalg.eigvalsh(self.data.covariance) > edge).sum()), room)
        found: dict[int, NoisyDAG] = {}
        counts = {0, min(clear, 2 * NEW_FACTORS)}
        while counts := {count for count in counts if 0 <= count <= room} - found.keys():
            found |= {count: self._with_factors(count) for count in sorted(counts)}
            best = max(found, key=lambda count: self._score(found[count]))
            # Among many columns the eigenvalues count the factors well, and a trial takes minutes.
            counts = {best - 1, best + 1} if self.p <= LATENT_SMALL else set()
        return found[best]

    @property
    def _rows(self) -> float:
        """About how many rows without noise would say as much of a covariance."""
        return self.data.n * float(np.median(1 - self.data.noise)) ** 2

    def second_opinion(self, k: int) -> Ordering:
        """A search that owes nothing to this one's seed or graph, under a score that sums."""
        left, rng = self._given_factors(self._first_guess(k)), np.random.default_rng(0)
        return self._gaussian_search(left, self._rows, rng)

    def _with_factors(self, k: int) -> NoisyDAG:
        rows, is_small = self._rows, self.p <= LATENT_SMALL
        guess, shares = self._first_guess(k), LATENT_ROW_SHARES
        starts = (
            self._proposed(guess, share * rows, None) for share in shares[: 3 if is_small else 1]
        )
        best = max(map(self._polished, starts), key=self._score)
        for _ in range(LATENT_ROUNDS if is_small else 1):
            rival = self._polished(self._proposed(best.completed(), shares[0] * rows, best))
            if self._score(rival) <= self._score(best) + LEAST_GAIN:
                break
            best = rival
        return best

    def _first_guess(self, k: int) -> FloatArray:
        """The factors' and the nodes' covariance: C - D, made positive definite."""
        data = self.data
        sizes, axes = np.linalg.eigh(data.covariance - np.diag(data.noise))
        sizes = np.maximum(
            sizes, LATENT_FLOOR * np.median(data.noise) * math.sqrt(self.p / data.n) + 1e-6
        )
        leading = np.arange(self.p - k, self.p)
        loadings = axes[:, leading] * np.sqrt(
            np.maximum(sizes[leading] - sizes[: self.p - k].mean(), 0)
        )
        return np.block([[np.eye(k), loadings.T], [loadings, (axes * sizes) @ axes.T]])

    def _proposed(self, covariance: FloatArray, rows: float, near: NoisyDAG | None) -> NoisyDAG:
        """The order search's graph, were ``covariance`` that of so many rows without noise."""
        k, left = len(covariance) - self.p, self._given_factors(covariance)
        order = None
        if near is not None:
            order = topological_order(near.edges[k:, k:] | self.known.precedes).tolist()
        found = self._gaussian_search(left, rows, self.rng, order)
        edges = np.zeros(covariance.shape, dtype=bool)
        edges[:k, k:] = True
        for parent, child in found.edges:
            edges[k + parent, k + child] = True
        return NoisyDAG.of(self.data, edges, covariance).fitted()

    def _given_factors(self, covariance: FloatArray) -> FloatArray:
        k = len(covariance) - self.p
        explained = covariance[k:, :k] @ np.linalg.solve(covariance[:k, :k], covariance[:k, k:])
        return covariance[k:, k:] - explained

    def _gaussian_search(
        self,
        left: FloatArray,
        rows: float,
        rng: np.random.Generator,
        order: list[int] | None = None,
    ) -> Ordering:
        is_small = self.p <= LATENT_SMALL
        candidates = Candidates(self.known, all_pairs=is_small)
        if not is_small:
            candidates.join(_likely_pairs(left))
        restarts = LATENT_RESTARTS if is_small else 0
        return gaussian_search(
            left, rows, self.penalty, rng, restarts=restarts, candidates=candidates, order=order
        )

    def _polished(self, current: NoisyDAG) -> NoisyDAG:
        """Drop and add edges for as long as the readings' likelihood gains."""
        for _ in range(LATENT_STEPS):
            if not (better := self._dropped(current) or self._added(current)):
                break
            current = better
        return current

    def _dropped(self, current: NoisyDAG) -> NoisyDAG | None:
        k = current.n_factors
        gains = DROP_SHARE * self.penalty - current.losses()[k:, k:]
        return self._changed(
            current, np.where(self.known.required, 0, gains), (DROP_SHARE - 1) * self.penalty
        )

    def _added(self, current: NoisyDAG) -> NoisyDAG | None:
        k, dag = current.n_factors, current.edges[current.n_factors :, current.n_factors :]
        is_open = self.known.allowed & ~dag & ~_reaches(dag | self.known.precedes).T
        gains = current.gains(np.pad(is_open, (k, 0)), LATENT_TESTS * self.p)[k:, k:]
        share = THOROUGH.add_share
        return self._changed(current, gains - share * self.penalty, (1 - share) * self.penalty)

    def _changed(self, current: NoisyDAG, gains: FloatArray, sure: float) -> NoisyDAG | None:
        """Switch the edges that are ``sure`` to gain, all at once; or failing that, one alone."""
        k, places = current.n_factors, np.argwhere(gains > 0)
        places = places[np.argsort(-gains[*places.T], kind="stable")].tolist()
        apart: list[tuple[int, int]] = []
        touched: set[int] = set()
        for a, b in places:
            if gains[a, b] > sure and touched.isdisjoint((a, b)):
                apart.append((a, b))
                touched |= {a, b}
        tries = THOROUGH.add_tries if self.p <= LATENT_SMALL else 0
        for batch in ([apart] if apart else []) + [
            [place] for place in places[:tries] if [tuple(place)] != apart
        ]:
            edges = current.edges.copy()
            for a, b in batch:
                edges[k + a, k + b] ^= True
            if len(batch) > 1:  # edges that close a cycle together wait for a later step
                reaches = _reaches(edges[k:, k:] | self.known.precedes)
                edges[k:, k:] &= current.edges[k:, k:] | ~reaches.T
            trial = current.with_edges(edges)
            if self._score(trial) > self._score(current) + LEAST_GAIN:
                return trial
        return None

    def _score(self, dag: NoisyDAG) -> float:
        k = dag.n_factors
        loadings = 0.5 * math.log(self.data.n) * (k * self.p - math.comb(k, 2))
        return dag.log_likelihood - self.penalty * dag.edges[k:, k:].sum() - loadings


def _reaches(graph: BoolArray) -> BoolArray:
    return np.isfinite(shortest_path(graph, "D", unweighted=True))


def _likely_pairs(covariance: FloatArray) -> list[tuple[int, int]]:
    """Each node with those that it correlates with most: plainly, and given all the others."""
    pairs = []
    for matrix in (covariance, np.linalg.inv(covariance)):
        strengths = np.abs(matrix) / np.sqrt(matrix.diagonal())
        np.fill_diagonal(strengths, 0)
        best = np.argsort(-strengths, axis=1, kind="stable")[:, :LATENT_CANDIDATES]
        pairs += [(node, other) for node, others in enumerate(best.tolist()) for other in others]
    return pairs
