"""The values that each pair's factor may have, with their chances."""

from typing import NamedTuple, Self

import numpy as np

from auctionfit._typing import Floats, Ints


class Nodes(NamedTuple):
    """Signed log factors, pair after pair."""

    starts: Ints
    shift: Floats
    chance: Floats

    @property
    def sizes(self) -> Ints:
        """Each pair's number of nodes."""
        return np.diff(self.starts)

    @property
    def expected(self) -> Floats:
        """Each pair's mean shift."""
        return self.mean(self.shift)

    def by_node(self, entries: np.ndarray) -> np.ndarray:
        """Each node's copy of its pair's entry."""
        return np.repeat(entries, self.sizes, axis=0)

    def mean(self, entries: Floats) -> Floats:
        """By pair."""
        return np.add.reduceat(self.chance * entries, self.starts[:-1])

    def given(self, likelihood: Floats) -> tuple[Self, Floats]:
        """After more data, whose log likelihood at each node is given; and that of each pair."""
        most = np.maximum.reduceat(likelihood, self.starts[:-1])
        ratios = np.exp(likelihood - self.by_node(most))
        total = self.mean(ratios)
        chance = self.chance * ratios / self.by_node(total)
        return self._replace(chance=chance), most + np.log(total)

    @classmethod
    def joined(cls, parts: list[tuple[Ints, "Nodes"]]) -> Self:
        """From those of some pairs each, which together are all."""
        pair = np.concatenate([nodes.by_node(pairs) for pairs, nodes in parts])
        order = np.argsort(pair, kind="stable")
        shift, chance = np.hstack([[nodes.shift, nodes.chance] for _, nodes in parts])[:, order]
        return cls(np.append(0, np.cumsum(np.bincount(pair))), shift, chance)
