"""The moments of stage one, observed and simulated (Cantillon and Pesendorfer 2002, section 4.2).

Simulated bids go through what real ones do: the reserve censors them, and a package that is dearer
than its parts is left implicit. The basic moments are those of the items' bids, times the
covariates and in powers up to the third, and those of the packages' discounts. The *further* ones
follow the bids' shape, their mass at the reserve, and how both change with the number of bidders.
"""

from typing import NamedTuple

import numpy as np

from auctionfit._typing import Floats, Mask
from auctionfit.errors import DataError

from .density import Density, LatentBids, term_kind
from .options import DEVIATION_BY, PACKAGE_BY, CombinatorialOptions
from .sample.block import Block, closed, discounts

LEAST_PACKAGES = 10
_LEAST_BIDS, _LEAST_AT_RESERVE = 30, 10
_RIDGES = {False: 1e-4, True: 1e-3}
"""Added to the variances of the basic moments, and of all. The further ones are nearly collinear,
and their differences would otherwise count misfits too slight to move a cost.
"""
_PACKAGE_MOMENTS = 6
"""The last that `describe_bids` gives."""


def _independent(matrix: Floats) -> Mask:
    """The columns that a constant and the earlier ones do not explain."""
    left, kept = matrix - matrix.mean(axis=0), np.zeros(matrix.shape[1], dtype=bool)
    for k, size in enumerate(np.linalg.norm(matrix, axis=0)):
        if (norm := np.linalg.norm(left[:, k])) > 1e-7 * size:
            kept[k], unit = True, left[:, k] / norm
            left[:, k + 1 :] -= np.outer(unit, unit @ left[:, k + 1 :])
    return kept


def _stratified(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Normal draws, one in each of equally likely ranges along the last axis, in any order."""
    from scipy.special import ndtri

    ranks = rng.random(shape).argsort(axis=-1)
    return np.asarray(ndtri((ranks + rng.uniform(1e-9, 1 - 1e-9, shape)) / shape[-1]))


class Covariates(NamedTuple):
    """Those of one kind. Only the `kept` ones, which are not collinear, have an origin and size."""

    names: list[str]
    kept: Mask
    origin: Floats
    size: Floats

    @classmethod
    def of(cls, names: list[str], parts: list[Floats]) -> "Covariates":
        """From arrays whose last axis is theirs."""
        matrix = np.concatenate([x.reshape(np.prod(x.shape[:-1]), len(names)) for x in parts])
        kept = _independent(matrix)
        return cls(names, kept, matrix.mean(axis=0)[kept], matrix.std(axis=0)[kept])

    def standardized(self, terms: Floats) -> Floats:
        """The kept ones, in deviations from their mean."""
        return np.asarray((terms[..., self.kept] - self.origin) / self.size)


def _covariates(blocks: list[Block], terms: list[str], packages: bool) -> dict[str, Covariates]:
    """By `term_kind`, for the kinds that there are."""
    parts = {
        "": [block.terms for block in blocks],
        PACKAGE_BY: [
            b.package_terms[:, b.packages] * packages for b in blocks if b.package_terms is not None
        ],
        DEVIATION_BY: [b.deviation_terms for b in blocks if b.deviation_terms is not None],
    }
    return {
        kind: Covariates.of([name for name in terms if term_kind(name) == kind], arrays)
        for kind, arrays in parts.items()
        if arrays
    }


class Moments:
    """A sample's own moments, and fixed draws with which to simulate them under any density."""

    def __init__(self, model: CombinatorialOptions, blocks: list[Block], terms: list[str]) -> None:
        self.blocks, self.backend = blocks, model._kernels
        seen = [closed(np.minimum(block.bids, block.caps), self.backend) for block in blocks]
        gaps = [discounts(x[..., None], b.scales) for b, x in zip(blocks, seen, strict=True)]
        offered = np.concatenate([gap[gap > 0] for gap in gaps])
        self.packages = offered.size
        self.discount = float(np.median(offered)) if self.packages else 1.0
        self.covariates = _covariates(blocks, terms, self.packages >= LEAST_PACKAGES)
        ratios = [x / np.where(b.scales, b.scales, 1) for b, x in zip(blocks, seen, strict=True)]
        self._fit_pilot(ratios, len(terms))
        counts = np.log(np.concatenate([block.n_bidders for block in blocks]))
        self.count_origin = float(counts.mean())
        self.count_size = float(counts.std()) if np.ptp(counts) else 0.0

        draws = int(np.clip(2**18 / sum(b.bids.size for b in blocks), 16, 128)) // 8 * 8
        rng = np.random.default_rng([model.seed, 1])
        halves = [rng.standard_normal((*b.bids.shape, draws // 2)) for b in blocks]
        # The further moments take longer, so they get fewer draws, which are spread more evenly.
        self.shocks = {
            False: [np.concatenate([half, -half], axis=2) for half in halves],
            True: [_stratified(rng, (*b.bids.shape, min(draws, 24))) for b in blocks],
        }
        self._observe([np.log(x.clip(1e-40)) for x in ratios])

    def _fit_pilot(self, ratios: list[Floats], terms: int) -> None:
        """Least squares for the items' log ratios. Scores are measured from it."""
        blocks = self.blocks
        alone = np.concatenate(
            [x[:, b.singles].ravel() for b, x in zip(blocks, ratios, strict=True)]
        )
        placed = np.concatenate([np.isfinite(b.bids[:, b.singles]).ravel() for b in blocks])
        if placed.sum() < _LEAST_BIDS + 3 * terms:
            raise DataError(
                f"There are {placed.sum()} stand-alone bids, and their density needs "
                f"{_LEAST_BIDS + 3 * terms}. Add tranches, or use fewer covariates."
            )
        self.unit, self.least = float(np.median(alone[placed])), float(alone[placed].min())
        self.instruments = [
            np.insert(self.covariates[""].standardized(b.terms), 0, 1.0, axis=2) for b in blocks
        ]
        flat = np.concatenate([x.reshape(-1, x.shape[2]) for x in self.instruments])
        logs = np.log(alone.clip(1e-3 * self.unit))
        logs = logs.clip(*np.quantile(logs[placed], [0.005, 0.995]))
        self.pilot = np.linalg.lstsq(flat, logs)[0]
        self.deviation = float(np.std(logs - flat @ self.pilot))
        if self.deviation < 1e-6:
            raise DataError(
                "Bids are a fixed multiple of their estimates, given the covariates, so they have "
                "no density. Check that estimate= (--estimate) does not name the bids."
            )
        self.centres = [instruments @ self.pilot for instruments in self.instruments]

    def _observe(self, logs: list[Floats]) -> None:
        left_out = [
            np.isinf(block.bids[:, block.singles]).sum(axis=1, keepdims=True) * 1.0
            for block in self.blocks
        ]
        self.reserve_binds = sum(x.sum() for x in left_out) >= _LEAST_AT_RESERVE
        basic, further = [], []
        for number, x in enumerate(logs):
            latent = np.zeros((*x.shape, 1)), x, 0.0
            basic.append(self._basic(number, *latent, False)[..., 0])
            further.append(self._further(number, *latent, left_out[number], False)[..., 0])
        first, every = np.concatenate(basic), np.hstack([*map(np.concatenate, (basic, further))])
        used = np.ptp(every, axis=0) > 1e-6
        used[first.shape[1] - _PACKAGE_MOMENTS : first.shape[1]] &= self.packages >= LEAST_PACKAGES
        used[first.shape[1] :] &= _independent(every * used)[first.shape[1] :]
        self.used = {False: used[: first.shape[1]], True: used}
        self.seen = {False: first[:, self.used[False]], True: every[:, used]}

    def _scores(
        self, number: int, logs: Floats, means: Floats, shift: float
    ) -> tuple[Floats, Floats]:
        """Bidders by items by draws: the score of what is seen, and its distance to the reserve."""
        block = self.blocks[number]
        singles = block.singles
        logs = np.minimum(logs[:, singles] + means[:, singles, None], 99)
        logs = np.log(shift + np.exp(logs)) if shift else logs
        caps = np.log((block.caps[:, singles] / block.scales[:, singles]).clip(1e-300))[..., None]
        logs = np.minimum(logs, caps) if block.estimate[0, 0] > 0 else np.maximum(logs, caps)
        scores = ((logs - self.centres[number][..., None]) / self.deviation).clip(-4.5, 4.5)
        return scores, np.abs(caps - logs) / self.deviation

    def _of_options(self, number: int, logs: Floats, means: Floats, shift: float) -> list[Floats]:
        """The moments for the covariates of packages and of the deviation, and for items' types."""
        block, parts = self.blocks[number], []
        if block.deviation_terms is not None:
            terms = self.covariates[DEVIATION_BY].standardized(block.deviation_terms)
            parts.append(terms.swapaxes(1, 2) @ self._scores(number, logs, means, shift)[0] ** 2)
        if block.item_types is not None:
            alike = np.triu(block.same_type[:, block.singles[:, None] | block.singles], 1) * 1.0
            scores = self._scores(number, logs, means, shift)[0]
            parts.append((scores * (alike[block.tranche] @ scores)).sum(axis=1, keepdims=True))
        if block.package_terms is not None:
            ratios = shift + np.exp(np.minimum(logs + means[..., None], 99))
            offers = np.minimum(block.scales[..., None] * ratios, block.caps[..., None])
            flat = offers.swapaxes(1, 2).reshape(-1, offers.shape[1])
            offers = closed(flat, self.backend).reshape(len(offers), -1, flat.shape[1])
            gaps = (discounts(offers.swapaxes(1, 2), block.scales) / self.discount).clip(max=8)
            terms = self.covariates[PACKAGE_BY].standardized(block.package_terms).swapaxes(1, 2)
            each = block.items / max(flat.shape[1] - 1 - block.items, 1)
            parts += [each * terms @ gaps, each * terms @ (gaps / (gaps + 0.25))]
        return parts

    def _basic(self, number: int, logs: Floats, means: Floats, shift: float, mean: bool) -> Floats:
        """Bidders by moments by draws, or by one `mean` over those."""
        block, instruments = self.blocks[number], self.instruments[number]
        scales = block.scales, block.caps, self.centres[number], self.deviation, self.discount
        statistics = self.backend.describe_bids(logs, means, shift, *scales, mean)
        scores, rest = statistics[:, : block.items], statistics[:, block.items :]
        optional = self._of_options(number, logs, means, shift)
        optional = [x.mean(axis=2, keepdims=True) if mean else x for x in optional]
        return np.concatenate([instruments.swapaxes(1, 2) @ scores, *optional, rest], axis=1)

    def _further(
        self, number: int, logs: Floats, means: Floats, shift: float, left_out: Floats, mean: bool
    ) -> Floats:
        """The same. `left_out` are bidders by draws: the items that the reserve keeps out."""
        scores, distances = self._scores(number, logs, means, shift)
        squares = scores**2
        central = np.exp(-squares / 2)
        parts = [scores, squares, central, central * scores]
        parts += [np.exp(-4 * distances)] if self.reserve_binds else []
        sums = [x.mean(axis=2, keepdims=True).sum(axis=1) if mean else x.sum(axis=1) for x in parts]
        sums += [left_out] if self.reserve_binds else []
        plain = np.stack(sums, axis=1)
        if not self.count_size:
            return plain[:, 2:]
        counts = np.log(self.blocks[number].n_bidders)[:, None, None]
        counts = (counts - self.count_origin) / self.count_size
        by_count = [plain[:, 1:] * counts, plain[:, :2] * (counts**2 - 1)]
        return np.concatenate([plain[:, 2:], *by_count], axis=1)

    def _left_out(self, number: int, latent: LatentBids, mean: bool) -> Floats:
        """A count of draws is not smooth in the parameters, so the mean is the exact one."""
        from scipy.special import ndtr

        if not self.reserve_binds:
            return np.zeros(0)
        cutoff = latent.curves.cutoff[..., None]
        chances = ndtr(-cutoff) if mean else latent.scores(self.shocks[True][number]) >= cutoff
        return np.asarray(chances.sum(axis=1), dtype=np.float64)

    def simulated(self, density: Density, further: bool, mean: bool) -> list[Floats]:
        """For each block: bidders by moments by draws, or by one `mean` over those."""
        by_block = []
        for number, block in enumerate(self.blocks):
            latent = LatentBids(density, block)
            logs = latent.logs(self.shocks[further][number])
            parts = [self._basic(number, *logs, mean)]
            if further:
                parts.append(
                    self._further(number, *logs, self._left_out(number, latent, mean), mean)
                )
            by_block.append(np.concatenate(parts, axis=1)[:, self.used[further]])
        return by_block

    def misses(self, density: Density, further: bool) -> Floats:
        """Bidders by moments."""
        expected = np.concatenate(self.simulated(density, further, True))[..., 0]
        return np.asarray(self.seen[further] - expected)

    def whitener(self, density: Density, further: bool) -> Floats:
        """From the simulated covariance, which unlike the sample's does not bias the estimates."""
        covariance, seen = 0.0, self.seen[further]
        for simulated in self.simulated(density, further, False):
            gaps = simulated - simulated.mean(axis=2, keepdims=True)
            gaps = gaps.swapaxes(0, 1).reshape(simulated.shape[1], -1)
            draws = simulated.shape[2]
            covariance += gaps @ gaps.T * (1 + (1 if further else 2) / draws) / draws
        sizes, axes = np.linalg.eigh(
            covariance + np.diag(_RIDGES[further] * len(seen) * seen.var(axis=0))
        )
        return np.asarray((axes / np.sqrt(sizes)).T)

    def abstaining(self, density: Density) -> float:
        """The predicted share of bidders who bid on nothing."""
        shares = []
        for block, shocks in zip(self.blocks, self.shocks[False], strict=True):
            offers = block.scales[..., None] * LatentBids(density, block).ratios(shocks)
            shares.append((offers >= block.caps[..., None])[:, 1:].all(axis=1).mean(axis=1))
        return float(np.concatenate(shares).mean())
