"""Make auctions comparable by taking an index of their covariates out of the bids.

If values are an auction's index times (or plus) a private draw, equilibrium bids are too (Haile,
Hong and Shum 2003). The index comes from a regression of log bids (or bids) on the covariates. It
is centred, so a homogenized bid is in money, at the average auction.
"""

from dataclasses import dataclass, replace

import numpy as np

from auctionfit._kernels.least_squares import (
    MOST_ROUNDS,
    Regression,
    far_fences,
    quartile_ranks,
    standing_in,
    typical_row,
)
from auctionfit._kernels.whole_fit import Fitted
from auctionfit._typing import Codes, Floats, Mask
from auctionfit.data.bids import Bids, Rows, without
from auctionfit.data.columns import counted, listing
from auctionfit.data.covariates import Design
from auctionfit.data.effects import Effect, Products
from auctionfit.data.ledger import Ledger
from auctionfit.data.regression import regress
from auctionfit.errors import CollinearityWarning, OutlierWarning


@dataclass(frozen=True)
class Controls:
    """What the regression holds fixed but the index leaves in the bids."""

    cells: Codes
    """Each auction's fixed effect."""
    n_cells: int
    terms: Floats | None = None
    """Auctions by terms."""


def note_outliers(ledger: Ledger, which: str, left_out: bool, rows: Mask | None = None) -> None:
    """Note the bids that are far from all others."""
    ledger.warn(
        OutlierWarning,
        f"Far from all others{', and left out of the regression' * left_out}: {which}. Their "
        "values are only as good as the amounts: check them, and set any that are wrong to "
        "missing.",
        rows,
    )


def note_collinear(ledger: Ledger, names: list[str], coefficients: Floats) -> None:
    """Note the terms that got no coefficient."""
    if np.isnan(coefficients).any():
        lost = listing(names[i] for i in np.flatnonzero(np.isnan(coefficients)))
        ledger.warn(
            CollinearityWarning,
            f"Collinear with earlier covariates or with the bidder count: {lost}. Such terms get "
            "no coefficient. Removing them from the formula changes no value.",
        )


def note_confounded(ledger: Ledger, names: list[str], contrasts: Floats, share: float) -> None:
    """Note the absorbed levels that got none, and bidder sets that the effects could stand for."""
    if np.isnan(contrasts).any():
        lost = listing(names[i] for i in np.flatnonzero(np.isnan(contrasts)))
        ledger.warn(
            CollinearityWarning,
            f"Beside the other effects, these cannot be set against their first level: {lost}. "
            "They get no coefficient, and no value depends on that.",
        )
    if share > 0.02:
        ledger.warn(
            CollinearityWarning,
            f"For {share:.0%} of the bids, the fixed effects alone tell the number of bidders. "
            "What could be either is put down to competition, and those counts get no coefficient. "
            "If their lots differ too, comparisons across counts are wrong, an estimated risk "
            "aversion above all. Use coarser effects.",
        )


def comparable(coefficients: Floats, gram: Floats, earlier: Floats) -> Floats:
    """The coefficients, NaN where they mean something else than those of an earlier fit.

    That is so for a factor's coefficients, if a resample lacks its base level.
    """
    kept = ~np.isnan(coefficients)
    lost = ~kept & ~np.isnan(earlier)
    return (
        np.where(standing_in(gram, kept, lost), np.nan, coefficients)
        if lost.any()
        else coefficients
    )


class Homogenizer:
    """Fits the index of each auction, and moves amounts between money and homogenized units."""

    def __init__(self, bids: Rows, design: Design | None, multiplicative: bool) -> None:
        self._bids, self._design, self.multiplicative = bids, design, multiplicative
        self.index = np.zeros(bids.n_auctions)
        self.coefficients = np.zeros(0)
        self.effects, self.gram = np.zeros(0), np.zeros((0, 0))
        self.contrasts = np.zeros(0)
        """Those of the absorbed levels that are among the parameters."""
        self._confounded = 0.0
        self.error, self.size = 0.0, 0
        """The index's standard error, and the terms and levels that were fitted."""
        self.outliers: Mask | None = None
        """The rows that are far from all others, if any. `fit` starts from those set here."""

    def transform(self, amounts: Floats) -> Floats:
        """Amounts on the scale of the regression."""
        return np.log(amounts) if self.multiplicative else amounts

    def noise(self, homogenized: Floats) -> Floats:
        """The typical error in homogenized amounts that comes from estimating the index."""
        return self.error * (
            np.abs(homogenized) if self.multiplicative else np.ones_like(homogenized)
        )

    def lines(self) -> Floats:
        """For each auction, the (shift, scale) that turns a homogenized amount into money."""
        lines = np.zeros((self.index.size, 2))
        if self.multiplicative:
            lines[:, 1] = np.exp(self.index.clip(-200, 200))
        else:
            lines[:, 0], lines[:, 1] = self.index, 1.0
        return lines

    def apply(self, out: Floats) -> tuple[Floats, Floats]:
        """The homogenized bids, NaN where unusable, written to `out`; and their `lines`."""
        bids, lines = self._bids, self.lines()
        bids.backend.rescale_rows(bids.usable, bids.amount, lines, True, out)
        return out, lines

    def take_over(self, fitted: Fitted) -> None:
        """What a kernel found on the design's packed terms, in the place of `fit`."""
        self.index, self.outliers, design = fitted.auction_index, None, self._design
        if fitted.far_rows.size:
            self.outliers = np.zeros(self._bids.amount.size, dtype=bool)
            self.outliers[fitted.far_rows] = True
        if design is not None:
            levels, gram = fitted.coefficients.size - len(design.names), fitted.gram
            self.coefficients, self.gram = fitted.coefficients[levels:], gram[levels:, levels:]
            self.effects, self.error = fitted.effects, float(fitted.figures[0])
            self.size = int(np.count_nonzero(fitted.coefficients == fitted.coefficients))
            if levels and np.isnan(self.coefficients).any():
                loadings = np.linalg.lstsq(gram[:levels, :levels], gram[:levels, levels:], 1e-10)[0]
                self.gram = self.gram - gram[levels:, :levels] @ loadings

    def _regress(
        self, response: Floats, weights: Floats, controls: Controls, extra: Floats | None
    ) -> Regression:
        """Set the index from the covariates and an extra term, given each auction's response."""
        design, backend = self._design, self._bids.backend
        assert design is not None
        used, size = design.auctions, len(design.names)
        more = [columns[used] for columns in (extra, controls.terms) if columns is not None]
        terms = design.terms.beside(np.column_stack(more)) if more else design.terms
        response, cells = response[used], Effect(controls.cells[used], controls.n_cells)
        if design.effects:
            effects, origin = [*design.effects, cells], float(typical_row(response))
            absorbed = Products.of(response, origin, terms, weights[used], effects, backend).solve(
                [each.levels for each in effects],
                int(np.count_nonzero(weights)),
                origin,
                terms.origin,
            )
            fit = replace(absorbed.regression, fitted=absorbed.index_of(terms, design.effects))
            shown = (x for x, each in zip(absorbed.contrasts, effects, strict=False) if each.names)
            self.contrasts, self._confounded = np.concatenate([[], *shown]), absorbed.confounded
        else:
            fit = regress(response, terms, weights[used], cells.codes, cells.levels, backend)
        self.coefficients, self.index[used] = fit.coefficients[:size], fit.fitted
        self.gram = fit.gram[:size, :size]
        if controls.terms is not None:
            held = more[-1] @ np.nan_to_num(fit.coefficients[-controls.terms.shape[1] :])
            self.index[used] -= held - np.average(held, weights=weights[used])
        return fit

    def _far_rows(self, homogenized: Floats) -> Mask | None:
        used = self._bids.in_use(homogenized)
        marks = self._bids.backend.order_statistics(used, quartile_ranks(used.size))[0]
        fences = far_fences(marks, used.size, self.multiplicative or self._design is None)
        return None if fences is None else (homogenized < fences[0]) | (homogenized > fences[1])

    def fit(
        self, controls: Controls, robust: bool, extra: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Fit the index. Returns the homogenized bids, NaN where unusable, and their `lines`.

        If `robust`, outliers are left out of the regression. `extra` is one more term of the index.
        """
        bids, backend = self._bids, self._bids.backend
        homogenized = np.empty_like(bids.amount)
        for _ in range(MOST_ROUNDS):
            left_out = self.outliers
            if self._design is not None:
                rows = bids.usable if left_out is None else without(bids.usable, left_out)
                weights = bids.count(rows).astype(np.float64)
                means = backend.sum_rows(rows, bids.amount, bids.n_auctions, self.multiplicative)
                means /= np.maximum(weights, 1)
                fit = self._regress(means, weights, controls, extra)
                self.effects, self.error, self.size = fit.effects, fit.error, fit.size
                del means, weights, fit
            lines = self.apply(homogenized)[1]
            self.outliers = self._far_rows(homogenized)
            if self._design is None or not robust or np.array_equal(self.outliers, left_out):  # type: ignore[arg-type]
                break
        return homogenized, lines

    def comparable(self, earlier: Floats) -> Floats:
        """The coefficients that are `comparable` to earlier ones."""
        return comparable(self.coefficients, self.gram, earlier)

    def project(self, index: Floats) -> None:
        """Take as the index the part of a given one that the covariates explain."""
        bids = self._bids
        weights = bids.count(bids.usable).astype(np.float64)
        self._regress(index, weights, Controls(np.zeros(bids.n_auctions, np.int32), 1), None)

    def report(self, bids: Bids, robust: bool) -> None:
        """Note the outliers and the collinear terms among a table's warnings."""
        design = self._design
        if (far := self.outliers) is not None:
            which = counted(np.count_nonzero(far), "bid") + f" ({bids.name_rows(far)})"
            note_outliers(bids.ledger, which, robust and design is not None, far)
        self.report_collinear(bids.ledger)

    def report_collinear(self, ledger: Ledger) -> None:
        """The same for those terms alone."""
        if self._design is not None:
            levels = self._design.parameter_names[len(self._design.names) :]
            note_collinear(ledger, self._design.names, self.coefficients)
            note_confounded(ledger, levels, self.contrasts, self._confounded)
