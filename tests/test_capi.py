"""The C interface: its pinned declarations, its results, and what it makes of bad input."""

import ctypes
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import auctionfit as af
from auctionfit import capi
from tests.support.first_price import quiet_fit, uniform

SIGNATURES = {
    "af_api_version": "int (void)",
    "af_status_text": "char const *(int)",
    "af_work_size": "size_t (size_t)",
    "af_smooth": "int (double const *, double const *, size_t, double const *, size_t, double, "
    "int, int, double *)",
    "af_identified_maximum": "int (double const *, size_t, size_t, double const *, double *)",
    "af_pseudo_values": "int (double const *, size_t, int, double, int, double *, double *, "
    "size_t)",
    "af_equilibrium_bids": "int (double const *, double const *, size_t, int, double, double *)",
    "af_fit_work_size": "size_t (size_t, size_t)",
    "af_fit": "int (double const *, int64_t const *, size_t, double const *, size_t, double, int, "
    "double *, double *, double *, size_t)",
}
STATUSES = "OK BAD_ARGUMENT NOT_FINITE NOT_SORTED TOO_FEW_BIDS MASS_POINT NOT_CONVERGED SHORT_WORK"
CONSTANTS = {name: number for number, name in enumerate(STATUSES.split())}
CONSTANTS |= {"GAUSSIAN": 0, "EPANECHNIKOV": 1, "TRIWEIGHT": 2, "CDF": -1, "DENSITY": 0}
CONSTANTS |= {"DERIVATIVE": 1, "API_VERSION": 2, "VARYING_COVARIATE": 8, "TOO_MANY_TERMS": 9}
CONSTANTS |= {"PROCUREMENT": 1, "ADDITIVE": 2, "UNKNOWN_COUNT": 4}
HEADER = Path(af.get_include(), "auctionfit.h").read_text(encoding="utf-8")
TYPES = {"int": ctypes.c_int, "size_t": ctypes.c_size_t, "double": ctypes.c_double}

name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def call(name, *arguments):
    """Without the GIL."""
    result, *parameters = re.split(r" ?\(|, ", SIGNATURES[name].rstrip(")").removesuffix("(void"))
    kinds = [
        TYPES.get(result.strip(), ctypes.c_char_p),
        *(TYPES.get(p, ctypes.c_void_p) for p in parameters),
    ]
    function = ctypes.CFUNCTYPE(*kinds)(
        address_of(capi.__pyx_capi__[name], SIGNATURES[name].encode())
    )
    return function(*(x.ctypes.data if isinstance(x, np.ndarray) else x for x in arguments))


def pseudo_values(bids, n_bidders=3, aversion=0.0, procurement=0):
    out, work = np.empty(bids.size), np.empty(call("af_work_size", bids.size))
    status = call(
        "af_pseudo_values", bids, bids.size, n_bidders, aversion, procurement, out, work, work.size
    )
    return status, out


def fit(table, terms=(), options=0, aversion=0.0, spare=0):
    """The work space is dirty, and a guard follows it."""
    bids, auctions = np.array(table["bid"], float), np.array(table["auction"], np.int64)
    covariates, (n, k) = np.ascontiguousarray(table[list(terms)], float), (len(table), len(terms))
    work, out, slopes = (
        np.full(call("af_fit_work_size", n, k) + 99, np.nan),
        np.empty(n),
        np.empty(k),
    )
    given = bids, auctions, n, covariates if k else None, k, aversion, options
    status = call("af_fit", *given, out, slopes, work, work.size - 99 + spare)
    assert np.isnan(work[-99:]).all()
    return status, out, slopes


def with_terms(auctions, counts):
    table = uniform(auctions, counts)
    x = np.random.default_rng(1).normal(0, 0.3, auctions)[table["auction"]]
    return table.assign(bid=table["bid"] * np.exp(x), x=x, odd=table["auction"] % 2, twice=2 * x)


@pytest.mark.parametrize("options", range(8))
@pytest.mark.parametrize("auctions", [30, 3000])
def test_a_whole_fit_is_the_packages_own(options, auctions):
    table = with_terms(auctions, (1, 2, 3, 7)).sample(frac=1, random_state=0)
    table["auction"] = (table["auction"] - 9) * 2**40
    table.loc[5, "bid"] *= 1e6
    table.loc[10 : 10 + auctions // 8 * (auctions > 30), "bid"] = 1.25
    names = {"procurement": bool(options & 1), "known_count": not options & 4, "risk_aversion": 0.2}
    names["homogenization"] = "additive" if options & 2 else "multiplicative"
    for terms in [], ["x", "twice", "odd"]:
        expected = quiet_fit(table, covariates=" + ".join(terms) or None, **names)
        status, values, slopes = fit(table, terms, options, 0.2)
        assert status == 0
        assert_allclose(values, expected.values, rtol=1e-8)
        assert_allclose(slopes, expected.params[terms], rtol=1e-8)


def test_a_whole_fit_names_what_is_wrong():
    table = with_terms(100, (3,))
    many = pd.DataFrame({"auction": np.repeat(np.arange(260), np.arange(2, 262)), "bid": 1.0})
    found = {
        "BAD_ARGUMENT": [
            *(fit(rows) for rows in (table[:0], table.assign(bid=0.0), many)),
            *(fit(table, options=8), fit(table, aversion=1.0)),
        ],
        "NOT_FINITE": [fit(table.assign(bid=np.nan)), fit(table.assign(x=np.inf), ["x"])],
        "TOO_FEW_BIDS": [fit(table[:6]), *(fit(table[::3], options=each) for each in (0, 4))],
        "MASS_POINT": [fit(table.assign(bid=table["bid"].clip(1.2)))],
        "SHORT_WORK": [fit(table, spare=-1)],
        "VARYING_COVARIATE": [fit(table, ["bid"])],
        "TOO_MANY_TERMS": [fit(table[:12], ["x", "odd", "twice"])],
    }
    for name, outcomes in found.items():
        assert {status for status, *_ in outcomes} == {CONSTANTS[name]}, name


def test_the_exported_signatures_are_pinned():
    assert {name: name_of(own).decode() for name, own in capi.__pyx_capi__.items()} == SIGNATURES
    assert call("af_api_version") == 2


def test_the_header_and_the_pxd_declare_the_same():
    pxd = Path(af.__file__).with_name("capi.pxd").read_text(encoding="utf-8")
    for text in HEADER, pxd:
        assert {n: int(x) for n, x in re.findall(r"AF_(\w+) (?:= )?(-?\d+)", text)} == CONSTANTS
    members = re.findall(r"    ([\w *]+)\(\*(\w+)\)\(([^)]*)\);", HEADER)
    assert [f"af_{name}" for _, name, _ in members] == list(SIGNATURES)
    for result, name, parameters in members:
        kinds = [re.sub(r" ?\b\w+$", "", own) or own for own in re.split(r",\s*", parameters)]
        found = re.sub(r"const (\w+)", r"\1 const", f"{result}({', '.join(kinds)})")
        assert found == SIGNATURES[f"af_{name}"]


@pytest.mark.parametrize("procurement", [0, 1])
@pytest.mark.parametrize("size", [8, 9, 60, 3001, 200_000])
def test_the_inversion_is_the_packages_own(size, procurement):
    rng = np.random.default_rng(size)
    smooth = rng.lognormal(3, 0.4, size)
    heaped = np.where(rng.uniform(size=size) < 0.4, smooth.round(), smooth)
    piled = np.where(np.arange(size) % 20 == 19, 20.5, smooth)
    for bids in [smooth, piled] + [smooth.round(1), heaped] * (size > 9):
        status, found = pseudo_values(bids, 4, 0.3, procurement)
        expected = af.kernels.pseudo_values(
            bids, 4, risk_aversion=0.3, procurement=bool(procurement)
        )
        assert status == 0
        assert_allclose(found, expected, rtol=1e-9)


def test_threads_share_nothing():
    samples = list(np.random.default_rng(0).uniform(size=(8, 20_000)))
    with ThreadPoolExecutor(4) as pool:
        together = [out for _, out in pool.map(pseudo_values, samples)]
    assert np.array_equal(together, [pseudo_values(own)[1] for own in samples])


@pytest.mark.parametrize(
    ("code", "kernel"), list(enumerate(["gaussian", "epanechnikov", "triweight"]))
)
def test_smoothing_is_the_packages_own(code, kernel):
    rng, at, out = np.random.default_rng(0), np.linspace(-2, 2, 9), np.empty(9)
    sample, functions = np.sort(rng.normal(size=1500)), ("cdf", "density", "derivative")
    for weights in None, rng.uniform(size=1500):
        for order, name in enumerate(functions, -1):
            assert call("af_smooth", sample, weights, 1500, at, 9, 0.3, code, order, out) == 0
            function = getattr(af.kernels, f"kernel_{name}")
            assert_allclose(
                out, function(sample, at, kernel=kernel, bandwidth=0.3, weights=weights)
            )


def test_the_identified_maximum_has_its_closed_form():
    """One uniform bidder against two whose distribution is its square."""
    edges, out = np.linspace(0, 1, 2001), np.empty((2, 2000))
    masses = np.outer([1 / 5, 4 / 5], np.diff(edges**5))
    assert call("af_identified_maximum", masses, 2, 2000, np.array([1.0, 2.0]), out) == 0
    assert_allclose(out, [edges[1:], edges[1:] ** 2], rtol=1e-9)


@pytest.mark.parametrize("procurement", [False, True])
def test_equilibrium_bids_are_the_solvers(procurement):
    ranks, values, out = np.linspace(0, 1, 4001), stats.beta(2, 2), np.empty(4001)
    amounts = values.isf(ranks) if procurement else values.ppf(ranks)
    assert call("af_equilibrium_bids", amounts, ranks, 4001, 3, 0.4, out) == 0
    solved = af.equilibrium.solve([values] * 3, risk_aversion=0.4, procurement=procurement)
    assert_allclose(out[40:-40], solved.bid(0, amounts[40:-40]), atol=1e-5)


def test_bad_input_gets_a_status_with_words():
    even, out = np.linspace(0, 1, 100), np.empty(100)
    holes = np.where(even > 0.9, np.nan, even)
    found = {
        "BAD_ARGUMENT": [
            pseudo_values(even[:0])[0],
            pseudo_values(even, 1)[0],
            pseudo_values(even, aversion=np.nan)[0],
            call("af_smooth", even, None, 100, even, 100, 0.0, 0, 0, out),
            call("af_smooth", None, None, 100, even, 100, 1.0, 0, 0, out),
            call("af_identified_maximum", even, 1, 100, np.zeros(1), out),
            call("af_equilibrium_bids", even, 2 * even, 100, 2, 0.0, out),
        ],
        "NOT_FINITE": [
            pseudo_values(holes)[0],
            call("af_smooth", even, holes, 100, even, 1, 1.0, 0, 0, out),
        ],
        "NOT_SORTED": [call("af_smooth", -even, None, 100, even, 1, 1.0, 0, 0, out)],
        "TOO_FEW_BIDS": [pseudo_values(even[:size])[0] for size in (1, 2, 7)],
        "MASS_POINT": [pseudo_values(even.clip(0.3))[0], pseudo_values(0 * even)[0]],
        "SHORT_WORK": [call("af_pseudo_values", even, 100, 2, 0.0, 0, out, holes, 100)],
    }
    for name, statuses in found.items():
        assert set(statuses) == {CONSTANTS[name]}, name
    assert len({call("af_status_text", status) for status in range(11)}) == 11
