"""Kernel estimates against SciPy, closed forms and their own integrals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import cumulative_trapezoid

import auctionfit as af
from auctionfit.kernels import bandwidth_rule, kernel_cdf, kernel_density, kernel_derivative

KERNELS = ["gaussian", "epanechnikov", "triweight"]
ESTIMATES = [kernel_density, kernel_cdf, kernel_derivative]
NORMAL = np.random.default_rng(0).normal(size=2000)


def correlated(size, seed=0):
    return np.random.default_rng(seed).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], size)


def test_the_weighted_gaussian_estimate_is_scipys(backend):
    weights, at = np.random.default_rng(1).uniform(size=NORMAL.size), np.linspace(-5, 5, 21)
    peer = stats.gaussian_kde(NORMAL, weights=weights)
    options = {"bandwidth": peer.covariance[0, 0] ** 0.5, "weights": weights, "backend": backend}
    assert_allclose(kernel_density(NORMAL, at, **options), peer(at), rtol=1e-11)
    below = [peer.integrate_box_1d(-np.inf, x) for x in at]
    assert_allclose(kernel_cdf(NORMAL, at, **options), below, rtol=1e-11)


@pytest.mark.parametrize(
    ("kernel", "law"),
    [
        ("gaussian", stats.norm(0, 0.7)),
        ("epanechnikov", stats.beta(2, 2, -0.7 * 5**0.5, 1.4 * 5**0.5)),
        ("triweight", stats.beta(4, 4, -2.1, 4.2)),
    ],
)
def test_the_bandwidth_is_the_kernels_standard_deviation(kernel, law, backend):
    at, options = np.linspace(-6, 6, 50), {"bandwidth": 0.7, "kernel": kernel, "backend": backend}
    assert law.std() == pytest.approx(0.7)
    assert_allclose(kernel_density([0.0], at, **options), law.pdf(at), rtol=1e-11)
    assert_allclose(kernel_cdf([0.0], at, **options), law.cdf(at), rtol=1e-11)
    slope = (law.pdf(at + 1e-6) - law.pdf(at - 1e-6)) / 2e-6
    assert_allclose(kernel_derivative([0.0], at, **options), slope, atol=1e-8)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("estimate", ESTIMATES)
@pytest.mark.parametrize("case", ["plain", "bounded", "pairs", "conditional", "bounded pairs"])
def test_binning_changes_little(kernel, estimate, case):
    sample, options = correlated(5000), {"kernel": kernel, "bandwidth": 0.3}
    if "bounded" in case:
        sample, options["bounds"] = np.abs(sample), [(0, None)] * (1 + ("pairs" in case))
    if case in ("plain", "bounded"):
        sample = sample[:, 0]
    options["conditional"] = case == "conditional"
    at = np.clip(sample[:200], -2, 2)
    exact, binned = (estimate(sample, at, binned=b, **options) for b in (False, True))
    # The Epanechnikov kernel's derivative jumps, and a grid cannot place the jumps exactly.
    jumps = kernel == "epanechnikov" and estimate is kernel_derivative
    assert np.abs(binned - exact).max() < (0.1 if jumps else 0.005) * np.abs(exact).max()


def test_a_far_outlier_does_not_coarsen_the_grid():
    sample = np.append(NORMAL, 1e12)
    exact, binned = (kernel_density(sample, sample, binned=b) for b in (False, True))
    assert_allclose(binned, exact, rtol=2e-3)


def test_the_boundary_correction_removes_the_bias_at_a_sloping_edge():
    sample = stats.expon.ppf((np.arange(20_000) + 0.5) / 20_000)
    options = {"bandwidth": 0.05, "bounds": (0, None)}
    assert kernel_density(sample, 0.0, bandwidth=0.05) == pytest.approx(0.48, abs=0.01)
    assert kernel_density(sample, 0.0, boundary="mirror", **options) == pytest.approx(
        0.96, abs=0.01
    )
    assert kernel_density(sample, 0.0, **options) == pytest.approx(1, abs=0.004)
    assert kernel_derivative(sample, 0.0, **options) == pytest.approx(-1, abs=0.15)
    assert kernel_density(sample, -0.01, **options) == 0


@pytest.mark.parametrize("boundary", ["linear", "mirror"])
def test_a_bounded_cdf_is_the_integral_of_its_density(boundary):
    sample, at = np.random.default_rng(0).beta(1, 1.3, 3000), np.linspace(0, 1, 2001)
    options = {"bounds": (0, 1), "boundary": boundary, "kernel": "triweight"}
    cdf = kernel_cdf(sample, at, **options)
    assert_allclose(cdf[[0, -1]], [0, 1], atol=1e-12)
    density = kernel_density(sample, at, **options)
    assert_allclose(cumulative_trapezoid(density, at, initial=0), cdf, atol=1e-5)


def test_pairs_and_conditionals_converge_to_the_smoothed_bivariate_normal():
    at, variance = np.array([[0.0, 0.0], [0.5, 1.0], [-1.0, -0.5], [0.9, 0.2]]), 1 + 0.3**2
    joint = stats.multivariate_normal([0, 0], [[variance, 0.6], [0.6, variance]])
    given = stats.norm(0.6 / variance * at[:, 1], np.sqrt(variance - 0.36 / variance))
    slope = (given.mean() - at[:, 0]) / given.var()
    truths = {
        (kernel_density, False): joint.pdf(at),
        (kernel_cdf, False): joint.cdf(at),
        (kernel_derivative, False): slope * joint.pdf(at),
        (kernel_density, True): given.pdf(at[:, 0]),
        (kernel_cdf, True): given.cdf(at[:, 0]),
        (kernel_derivative, True): slope * given.pdf(at[:, 0]),
    }
    for (estimate, conditional), truth in truths.items():
        small, large = (
            np.abs(
                estimate(correlated(n), at, conditional=conditional, bandwidth=0.3) - truth
            ).max()
            for n in (500, 400_000)
        )
        assert large < min(small, 0.015)


def test_bounded_pairs_are_right_in_the_corner():
    side = (np.arange(150) + 0.5) / 150
    sample = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
    at, options = (
        np.array([[0, 0], [1, 0.5], [0.3, 1]]),
        {"bounds": [(0, 1)] * 2, "bandwidth": 0.05},
    )
    assert_allclose(kernel_density(sample, at, **options), 1, atol=2e-3)
    assert_allclose(kernel_cdf(sample, at, **options), at.prod(axis=1), atol=2e-3)
    assert_allclose(kernel_cdf(sample, at, conditional=True, **options), at[:, 0], atol=2e-3)


def test_a_conditional_is_missing_where_there_are_no_data():
    assert np.isnan(kernel_cdf(correlated(100), [0, 50], conditional=True, kernel="triweight"))


def test_whole_weights_act_as_repeated_rows():
    weights = np.arange(50) % 3
    assert_allclose(
        kernel_density(NORMAL[:50], NORMAL[:9], weights=weights, bandwidth=0.4),
        kernel_density(np.repeat(NORMAL[:50], weights), NORMAL[:9], bandwidth=0.4),
    )


def test_shapes_follow_the_question_and_units_scale_the_answer():
    assert isinstance(kernel_density(NORMAL, 0), float)
    assert kernel_density(NORMAL, np.zeros((2, 3))).shape == (2, 3)
    assert kernel_density(NORMAL, [], binned=True).shape == (0,)
    assert kernel_density(100 * NORMAL[::-1], 50) == pytest.approx(
        kernel_density(NORMAL, 0.5) / 100
    )
    assert bandwidth_rule(NORMAL) == pytest.approx(1.06 * NORMAL.size**-0.2, rel=0.05)


@pytest.mark.parametrize(
    ("sample", "options", "message"),
    [
        ([], {}, "shape"),
        ([1, np.nan], {}, "missing or infinite"),
        (["a"], {}, "real numbers"),
        ([1, 1], {}, "constant"),
        ([1, 2], {"bandwidth": 0}, "positive"),
        ([1, 2], {"kernel": "box"}, "Choose from"),
        ([1, 2], {"weights": [1, -1]}, "none negative"),
        ([1, 2], {"bounds": (0, 1.5)}, "outside bounds"),
        ([1, 2], {"bounds": (3, 0)}, "lower, upper"),
        ([1, 2], {"conditional": True}, "needs pairs"),
        ([1, 2], {"threads": 0}, "whole number"),
    ],
)
def test_bad_input_is_named(sample, options, message):
    with pytest.raises(af.AuctionFitError, match=message):
        kernel_density(sample, 1.0, **options)
