"""The equilibrium of one known bidder set, shot downwards from the top bid.

Each step waits on the one before, so this runs on plain numbers.
"""

from bisect import bisect_left
from dataclasses import dataclass
from itertools import pairwise
from math import expm1, inf, log, sqrt

import numpy as np

from auctionfit._typing import Floats, Ints

_STEP_TOLERANCE = 1e-3
_MOST_ITERATIONS = 60
_Node = list[float]


@dataclass
class _Contender:
    knots: list[float]
    values: list[float]
    areas: list[float]
    count: float
    log_rank: float = 0.0
    value: float = 0.0
    mean: float = 0.0
    piece: int = 0
    drop: float = 0.0
    response: float = 0.0

    def at(self, x: float) -> tuple[float, int]:
        knots, values = self.knots, self.values
        i = bisect_left(knots, x, 1, len(knots) - 1) - 1
        if not x > knots[i]:
            return values[i], i
        part = (x - knots[i]) / (knots[i + 1] - knots[i])
        return values[i] + (values[i + 1] - values[i]) * part, i

    def mean_and_end(self) -> tuple[float, float]:
        knots, values, x = self.knots, self.values, self.log_rank
        end, lower = self.at(x - self.drop)
        i, j = self.piece, lower + 1
        if j > i:
            return (self.value + end) / 2, end
        area = (x - knots[i]) * ((self.value + values[i]) / 2 - end)
        area += self.areas[i] - self.areas[j] - (knots[i] - knots[j]) * end
        area += (knots[j] - (x - self.drop)) * (values[j] - end) / 2
        return end + area / self.drop, end

    def find_drop(self, bid: float, fall: float, width: float, a: float) -> None:
        low, high, self.response = 0.0, width, 0.0
        self.drop = min(max(self.drop, 0.0), width) if self.value > bid else 0.0
        for _ in range(_MOST_ITERATIONS * (self.value > bid)):
            (mean, end), drop = self.mean_and_end(), self.drop
            self.mean = mean
            kept = -expm1((drop - width) / a)
            excess = (mean - bid + fall) * kept - fall
            if drop == 0 and excess <= 0:
                return
            slope = -(max(mean - bid, 0.0) + fall) * (1 - kept) / a - 1e-300
            if drop > 0:
                slope += min(end - mean, 0.0) / drop * kept
            low, high = (drop, high) if excess > 0 else (low, drop)
            step = -excess / slope
            if abs(step) <= _STEP_TOLERANCE * min(drop, width - drop) + 1e-13 * width:
                self.drop, self.response = max(drop + step, 0.0), (1 - kept) / slope
                return
            if low < drop + step < high:
                self.drop += step
            elif low == 0 > excess and (self.value - bid + fall) * -expm1(-width / a) <= fall:
                self.drop = 0.0
                return
            else:
                self.drop = (low + high) / 2


@dataclass
class _Shot:
    types: list[_Contender]
    depths: list[float]
    one_minus_crra: float
    floor: float
    to_floor: bool
    strong: int
    assured: float

    def find_fall(self, bid: float, fall: float, width: float) -> float:
        low, high, rivals = 0.0, inf, sum(t.count for t in self.types if t.value > bid)
        if rivals < 2:
            for t in self.types:
                t.drop = width * (t.value > bid)
            return rivals - 1
        least = 1e-11 * max(t.value - bid for t in self.types) * width
        fall = max(fall, least)
        for _ in range(_MOST_ITERATIONS):
            excess, slope = -width, -1e-300
            for t in self.types:
                t.find_drop(bid, fall, width, self.one_minus_crra)
                excess, slope = excess + t.count * t.drop, slope + t.count * t.response
            if excess < 0 and fall == least:
                return 0.0 if excess > -1e-6 * width else -1.0
            low, high = (fall, high) if excess > 0 else (low, fall)
            step = -excess / slope
            if abs(step) > _STEP_TOLERANCE * fall and not low < fall + step < min(high, 1e3 * fall):
                step = (1e3 * fall if high == inf else sqrt(low * high)) - fall
            step = max(fall + step, least) - fall
            for t in self.types:
                t.drop = max(t.drop + t.response * step, 0.0)
            fall += step
            if abs(step) <= _STEP_TOLERANCE * fall and fall > least:
                break
        return fall

    def too_high(self, path: list[_Node]) -> bool:
        """Continue the path in place."""
        depths = self.depths
        i = start = len(path) - 1
        width = depths[i] - depths[i - 1] if i else depths[1] - depths[0]
        *drops, fall = (x - y for x, y in zip(path[max(i - 1, 0)], path[i], strict=True))
        for t, drop in zip(self.types, drops, strict=True):
            t.drop = drop
        while True:
            *log_ranks, bid = path[i]
            if i > start and self.strong >= 0 and (t := self.types[self.strong]).drop > 0:
                payoff = self.one_minus_crra * log(max(t.mean - bid, 1e-300))
                if payoff - depths[i] - t.log_rank < self.assured:
                    return True
            if i == len(depths) - 1 or bid <= self.floor:
                return self.to_floor and bid > self.floor
            growth, width = (depths[i + 1] - depths[i]) / width, depths[i + 1] - depths[i]
            for t, x in zip(self.types, log_ranks, strict=True):
                t.log_rank, (t.value, t.piece) = x, t.at(x)
                t.drop, t.mean = t.drop * growth, t.value
            fall = self.find_fall(bid, fall * growth, width)
            if not fall >= 0:
                return True
            part = 1.0 if bid - fall > self.floor else (bid - self.floor) / fall
            log_ranks = [t.log_rank - part * t.drop for t in self.types]
            path.append([*log_ranks, max(bid - fall, self.floor)])
            i += 1
            if part < 1:
                return False

    def agree(self, low: _Node, high: _Node, depth: float, span: float, tolerance: float) -> bool:
        triples = list(zip(self.types, low, high, strict=False))
        markup = max(0.0, *(t.at(x)[0] - low[-1] for t, x, _ in triples))
        apart = sum(t.count * abs(y - x) for t, x, y in triples)
        near = abs(high[-1] - low[-1]) <= tolerance * min(markup, span)
        return near and apart <= tolerance * depth


def shoot_bids(
    table: Floats,
    starts: Ints,
    counts: Floats,
    depths: Floats,
    tolerances: Floats,
    one_minus_crra: float,
    floor: float,
    ceiling: float,
    to_floor: bool,
    strong: int,
    assured: float,
) -> Floats:
    """The path of bids through ascending `depths`, as far as it stays above the `floor`."""
    lines = [table[:, first:stop].tolist() for first, stop in pairwise(starts)]
    types = [
        _Contender(x, v, area, n) for (x, v, area), n in zip(lines, counts.tolist(), strict=True)
    ]
    shot = _Shot(
        types, depths.tolist(), float(one_minus_crra), float(floor), to_floor, strong, assured
    )
    low, high = ([[0.0] * len(types) + [float(top)]] for top in (floor, ceiling))
    start, stalled, halvings, deep = 0, 0, 0, tolerances.size - 1
    if ceiling > floor:
        shot.too_high(high)
    while ceiling > floor and stalled < (36 if start else 60) and (start < deep or halvings < 8):
        trial = ((np.array(low[: start + 1]) + high[: start + 1]) / 2).tolist()
        low, high = (low, trial) if shot.too_high(trial) else (trial, high)
        stalled, halvings, span = stalled + 1, halvings + (start > 0), low[0][-1] - floor
        for i in range(start + 1, min(len(low) - 1, len(high), deep + 1)):
            if not shot.agree(low[i], high[i], depths[i], span, tolerances[i]):
                break
            start, stalled = i, 0
    return np.array(low)
