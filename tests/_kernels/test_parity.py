"""Every compiled kernel against its NumPy twin, and against itself on other thread counts."""

import importlib
import inspect
import multiprocessing
import pkgutil
import platform
import re
import shutil
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import auctionfit as af
from auctionfit._kernels import twins
from auctionfit._kernels.backend import Backend
from auctionfit._kernels.knots import knot_ranks
from tests.support.kernel_calls import calls, samples

MODULES = [module.name for module in pkgutil.iter_modules(twins.__path__)]
KERNELS = sorted(name for name, kernel in vars(Backend()).items() if callable(kernel))


@pytest.mark.parametrize("name", [name for name in KERNELS if name != "possible_repeats"])
def test_a_kernel_agrees_with_its_twin_and_threads_change_no_bit(name):
    for size in 1, 2, 65, 1000, 150_001:
        call = calls(size)[name]
        compiled = list(call(Backend("compiled", 1)))
        for ours, twin in zip(compiled, call(Backend("python")), strict=True):
            assert ours.dtype == twin.dtype
            assert_allclose(ours, twin, rtol=1e-9, atol=1e-10, err_msg=f"size {size}")
        for threads in (2, 3):
            for one, many in zip(compiled, call(Backend("compiled", threads)), strict=True):
                assert_array_equal(one, many, err_msg=f"size {size}")


@pytest.mark.parametrize("layout", ["sorted", "blocks", "one stray"])
def test_threads_that_take_whole_groups_change_no_bit(layout):
    rng, groups = np.random.default_rng(0), 150_000
    codes = np.sort(rng.integers(groups, size=400_000, dtype=np.int32))
    if layout == "blocks":
        codes = codes[np.argsort((codes >> 14) + rng.uniform(size=codes.size))]
    codes[rng.integers(codes.size, size=9000)] = -1
    codes[300_000] = 5 if layout == "one stray" else -1
    x = rng.integers(30, size=codes.size) * 1.0
    results = [
        (
            *(
                k.count_rows(codes, groups),
                *k.winning_outcomes(codes, x + 1, np.ones(groups), 1, True),
            ),
            *(*k.shared_value(codes, x, groups), k.possible_repeats(codes, x.astype(int), groups)),
        )
        for k in (Backend(threads=1), Backend(threads=3))
    ]
    for one, many in zip(*results, strict=True):
        assert_array_equal(one, many)


def test_order_statistics_are_exact():
    for sample in samples(100_000).values():
        ranks = knot_ranks(sample.size)
        assert_array_equal(Backend().order_statistics(sample, ranks)[0], np.sort(sample)[ranks])


@pytest.mark.parametrize("spread", [1, 0x1E3779B97F4A7])
def test_possible_repeats_misses_nothing_and_flags_little_else(kernels, spread):
    rng = np.random.default_rng(0)
    codes, keys = rng.integers(5000, size=20_000, dtype=np.int32), rng.integers(300, size=20_000)
    pairs, counts = np.unique([codes, keys], axis=1, return_counts=True)
    true = np.isin(np.arange(5000), pairs[0, counts > 1])
    rows = kernels.possible_repeats(codes, keys * spread, 5000)
    flagged = np.isin(np.arange(5000), codes[rows])
    assert_array_equal(rows, np.flatnonzero(flagged[codes]))
    assert true.any()
    assert flagged[true].all()
    assert flagged[~true].mean() < 0.05


@pytest.mark.parametrize("module", MODULES)
def test_a_module_and_its_twins_have_the_same_functions(module):
    """The module's stub repeats the twins' signatures, so this holds the stub true as well."""

    def signatures(package):
        members = vars(importlib.import_module(f"{package}.{module}")).items()
        return {
            name: list(inspect.signature(function).parameters)
            for name, function in members
            if name[0].islower() and getattr(function, "__module__", "").startswith(package)
        }

    compiled = signatures("auctionfit._kernels")
    assert compiled == signatures("auctionfit._kernels.twins")
    assert set() < set(compiled) <= set(KERNELS)
    stub = (files("auctionfit._kernels") / f"{module}.pyi").read_text(encoding="utf-8")
    assert f"from auctionfit._kernels.twins.{module} import *" in stub


@pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64") or not shutil.which("objdump"),
    reason="it reads x86-64 instructions with objdump",
)
@pytest.mark.parametrize("module", ["_kernels.rows", "_kernels.inversion", "capi"])
def test_the_first_price_modules_fuse_no_multiplication_with_an_addition(module):
    path = importlib.import_module(f"auctionfit.{module}").__file__
    listing = subprocess.run(["objdump", "-d", path], capture_output=True, text=True, check=True)
    assert "mulsd" in listing.stdout
    assert not re.findall(r"\bvfn?m(?:add|sub)\w+", listing.stdout)


def test_kernels_refuse_arrays_of_different_lengths():
    kernels, codes = Backend(), np.zeros(5, np.int32)
    with pytest.raises(ValueError, match="lengths differ"):
        kernels.sum_rows(codes, np.ones(4), 1, False)
    with pytest.raises(ValueError, match="lengths differ"):
        kernels.merge_rows(codes, np.ones(4), 1, np.empty(5))
    with pytest.raises(ValueError, match="within the sample"):
        kernels.order_statistics(np.ones(4), np.array([4]))


def test_a_kernel_lets_other_python_threads_run():
    sample, at = np.linspace(0, 1, 100_000)[None, :], np.linspace(0, 1, 1000)[None, :]
    arguments = sample, sample[0], at, np.ones(1), 0, np.zeros(1, np.int32)
    kernel, noticed = Backend(threads=1).kernel_sums, threading.Event()

    def work():
        for _ in range(50):
            kernel(*arguments)
            if noticed.is_set():
                return True
        return False

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)  # The worker now keeps the GIL unless the kernel releases it.
    try:
        with ThreadPoolExecutor(1) as pool:
            job = pool.submit(work)
            noticed.set()
            assert job.result()
    finally:
        sys.setswitchinterval(interval)


def _sum_of_values():
    return af.kernels.pseudo_values(np.linspace(1, 2, 300_000), 3, threads=2).sum()


@pytest.mark.skipif(sys.platform != "linux", reason="forking is safe on Linux only")
def test_a_forked_child_does_not_hang_after_its_parent_used_threads():
    expected = _sum_of_values()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert pool.apply_async(_sum_of_values).get(timeout=120) == expected


def test_gaussian_sums_keep_their_digits_far_out_and_beside_a_heavy_weight():
    sample, at = np.linspace(0, 30, 301)[None, :], np.linspace(-35, 60, 96)[None, :]
    for weights in np.ones(301), np.append(1e40, np.ones(300)):
        for order in -1, 0:
            given = sample, weights, at, np.ones(1), 0, np.array([order], np.int32)
            assert_allclose(
                *(Backend(b).kernel_sums(*given) for b in ("compiled", "python")), 1e-11
            )
