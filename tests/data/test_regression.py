"""Packed terms, the solver that leaves out collinear ones, and repeated groups of rows."""

import formulaic
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array

from auctionfit._kernels.least_squares import solve_in_order
from auctionfit.data.formula import parse_formula, term_codes
from auctionfit.data.regression import Terms
from auctionfit.data.row_wise import row_wise_terms
from auctionfit.data.rows import repeat_groups


@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, csr_array])
@pytest.mark.parametrize("columns", [[0], [1], [0, 1], [0, 1, 2], [1, 2]])
def test_packed_terms_stand_for_their_matrix(form, columns):
    rng = np.random.default_rng(0)
    level = rng.integers(5, size=200)
    matrix = np.column_stack([rng.normal(size=200), level == 1, level == 2])[:, columns]
    terms, slopes = Terms.of(form(matrix)), np.array([0.3, -1, 2])[columns]
    assert_allclose(terms.unpacked(), matrix, atol=1e-15)
    assert_allclose(terms.times(slopes, 0.5), 0.5 + (matrix - terms.origin) @ slopes, atol=1e-14)


@pytest.mark.parametrize("seed", range(20))
def test_a_term_that_earlier_ones_explain_is_left_out(seed):
    rng = np.random.default_rng(seed)
    terms, response = rng.normal(size=(60, 9)), rng.normal(size=60)
    collinear = rng.uniform(size=9) < seed / 19
    for k in np.flatnonzero(collinear):
        terms[:, k] = terms[:, :k] @ rng.integers(-1, 2, k)
    both = np.column_stack([terms, response])
    slopes = solve_in_order(both.T @ both, 1e-10 * (terms**2).sum(axis=0))
    assert_array_equal(np.isnan(slopes), collinear)
    expected = np.linalg.lstsq(terms[:, ~collinear], response)[0]
    assert_allclose(slopes[~collinear], expected, rtol=1e-9)


def test_each_group_of_rows_is_repeated_as_often_as_asked():
    chosen, codes, rows = repeat_groups(np.array([0, 2, 2, 3, 6]), np.array([2, 1, 0, 1]))
    assert chosen.tolist() == [0, 0, 1, 3]
    assert codes.tolist() == [0, 0, 1, 1, 3, 3, 3]
    assert rows.tolist() == [0, 1, 0, 1, 3, 4, 5]


@pytest.mark.parametrize(
    "text",
    [
        "x + log(`lot size`) + x:`lot size`",
        "I(x**2) + np.sqrt(x) * np.where(x > 1, x, -1) + {x / 3 % 0.1}",
        "I((x > 1) & (x < 3)) + I(x > 2):I(x > 0.5) + abs(-log10(x)) + np.clip(x, 1, np.pi)",
    ],
)
def test_row_wise_terms_are_formulaics(text):
    rng, formula = np.random.default_rng(0), parse_formula(text)
    columns = {name: rng.lognormal(size=1_100_000) for name in ("x", "lot size")}
    expected = formulaic.model_matrix(formula, pd.DataFrame(columns), output="numpy")
    assert term_codes(formula) == list(expected.model_spec.column_names)[1:]
    assert np.array_equal(row_wise_terms(formula, columns, 1_100_000, 2), expected[:, 1:])


@pytest.mark.parametrize(
    "text", ["center(x)", "I(x - x.mean())", "I(x[0] * x)", "I(2)", "log(x, x, x)"]
)
def test_other_terms_are_left_to_formulaic(text):
    assert row_wise_terms(parse_formula(text), {"x": np.arange(1.0, 9)}, 8, 1) is None
