"""The likelihood of a sample: of one class of auctions, or of several that spread unequally.

With one class this is Krasnokutskaya's (2011) model. Real auctions often differ in how much private
values spread, too, and one class would read the widest of them as bidders with extreme values.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add
from typing import NamedTuple, TypeVar

import numpy as np

from auctionfit._kernels.backend import Backend
from auctionfit._numerics.factor.component import Component, Primitives, Rules
from auctionfit._numerics.factor.lattice import Lattice, LogBids
from auctionfit._numerics.factor.prior import Prior
from auctionfit._slices import in_threads
from auctionfit._typing import Floats

Outcome = TypeVar("Outcome")


class Value(NamedTuple):
    """The log likelihood, its gradient, and if asked for the sum of the scores' outer products."""

    total: float
    gradient: Floats
    information: Floats | None


def normalized(logs: Floats) -> tuple[Floats, Floats]:
    """Shares along the first axis from their logs; and the log of what they added up to."""
    most = logs.max(axis=0)
    shares = np.exp(logs - most)
    total = shares.sum(axis=0)
    return shares / total, most + np.log(total)


@dataclass(frozen=True)
class Likelihood:
    """There is a lattice for each class."""

    bids: LogBids
    rules: Rules
    lattices: list[Lattice]
    prior: Prior

    @cached_property
    def components(self) -> list[Component]:
        """By class."""
        return [
            Component(self.bids, self.rules, each, self.prior.columns) for each in self.lattices
        ]

    def coefficients(self, point: Floats) -> Floats:
        """Classes by groups by columns."""
        by_group = [loadings @ point[used] for used, loadings in self.prior.by_group]
        return np.stack(by_group, axis=1)

    def primitives(self, point: Floats) -> tuple[list[Primitives], Floats]:
        """Each class's distributions, and its log share of each group."""
        coefficients = self.coefficients(point)
        classes = [
            each.primitives(x) for each, x in zip(self.components, coefficients, strict=True)
        ]
        return classes, coefficients[..., -1] - normalized(coefficients[..., -1])[1]

    def by_block(self, task: Callable[[int, Backend], Outcome]) -> list[Outcome]:
        """Threads take whole blocks if there are enough, and otherwise share each kernel call."""
        numbers, backend = (
            range(min(len(each.blocks) for each in self.components)),
            self.rules.backend,
        )
        kernels = backend.alone() if len(numbers) >= max(2 * backend.threads, 4) else backend
        threads = backend.threads // kernels.threads
        return in_threads(lambda number: task(number, kernels), numbers, threads)

    def wild_part(self, at: Primitives) -> float:
        """What the log likelihood has beside the auctions' own terms."""
        return float(-self.bids.size * np.log1p(1 / at.wild_odds))

    def __call__(self, point: Floats, informed: bool = False) -> Value:
        """Up to a constant."""
        classes, log_shares = self.primitives(point)
        pairs = list(zip(self.components, classes, strict=True))
        chain = np.stack([component.chain(at) for component, at in pairs], axis=1)
        scores = [component.scores(at) for component, at in pairs]

        def add_up(number: int, backend: Backend) -> tuple[float, Floats, Floats]:
            block, by_class = (
                self.components[0].blocks[number],
                [f(number, backend) for f in scores],
            )
            gradient, information = np.zeros(point.size), np.zeros((point.size * informed,) * 2)
            logs, sizes = log_shares[:, block.group], np.diff(block.starts)
            posterior, totals = normalized(logs + [means[0] for means in by_class])
            weights, by_share = self.bids.weights[block.auctions], posterior - np.exp(logs)
            # An auction's scores are these arrays side by side, each times its scale.
            terms, ones = [], np.ones((sizes.size, 1))
            for (_, factor, private), chance, share in zip(
                by_class, posterior, by_share, strict=True
            ):
                terms += [(chance, private.reshape(sizes.size, -1)), (chance, factor)]
                terms += [(chance * sizes, ones), (share, ones)]
            edges = block.group.searchsorted(np.arange(len(chain) + 1, dtype=np.int32))
            for group in np.flatnonzero(np.diff(edges)).tolist():
                rows, (used, loadings) = (
                    slice(*edges[group : group + 2]),
                    self.prior.by_group[group],
                )
                by_point = (chain[group].mT @ loadings).reshape(-1, used.size)
                sums = [(weights[rows] * scale[rows]) @ x[rows] for scale, x in terms]
                gradient[used] += np.concatenate(sums) @ by_point
                if informed:
                    roots = np.sqrt(weights[rows])
                    rooted = np.hstack(
                        [(roots * scale[rows])[:, None] * x[rows] for scale, x in terms]
                    )
                    factors = by_point.T, rooted.T, rooted, by_point
                    information[np.ix_(used, used)] += np.linalg.multi_dot(factors)
            return float(weights @ totals), gradient, information

        total, gradient, information = (
            reduce(add, x) for x in zip(*self.by_block(add_up), strict=True)
        )
        total += self.wild_part(classes[0])
        if not np.isfinite(total + gradient.sum()):
            return Value(-np.inf, np.zeros_like(point), None)
        return Value(float(total), gradient, information if informed else None)
