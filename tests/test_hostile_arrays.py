"""Empty, constant, missing and strided arrays: each kernel answers or refuses, and never crashes.

Under ``make sanitize`` these also show that no kernel reads or writes out of bounds.
"""

from contextlib import suppress
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_array_equal, assert_equal

import auctionfit as af
from auctionfit import kernels
from auctionfit._backend import Backend
from packages import BID, two_lognormals
from test_twins import calls


def strided(array):
    return np.repeat(array, 2, axis=-1)[..., ::2]


def off_by_a_byte(array):
    return np.frombuffer(bytearray(b" " + array.tobytes()), array.dtype, offset=1).reshape(
        array.shape
    )


def on_floats(change):
    return lambda array: change(array) if array.dtype == np.float64 else array


def with_holes(filler):
    return on_floats(
        lambda array: np.where(np.arange(array.size).reshape(array.shape) % 3, array, filler)
    )


CHANGES = {
    "empty": lambda array: array[:0].copy(),
    "no columns": lambda array: array[..., :0].copy(),
    "constant": lambda array: np.full_like(array, array.flat[0]) if array.size else array,
    "zero": np.zeros_like,
    "missing": with_holes(np.nan),
    "infinite": with_holes(np.inf),
    "negative": lambda array: array if array.dtype.kind in "ub" else -array,
    "strided": strided,
}


class Recorder:
    """A backend that notes each kernel's first arguments."""

    def __init__(self):
        self.seen, self.backend = {}, Backend(threads=2)

    def __getattr__(self, name):
        def kernel(*arguments):
            self.seen.setdefault(name, arguments)
            return getattr(self.backend, name)(*arguments)

        return kernel


@cache
def recorded():
    recorder = Recorder()
    for call in calls(65).values():
        list(call(recorder))
    return recorder.seen


@pytest.mark.parametrize("change", CHANGES)
def test_a_kernel_answers_or_refuses(change):
    backend, answered = Backend(threads=2), 0
    for name, arguments in recorded().items():
        arrays = [i for i, own in enumerate(arguments) if isinstance(own, np.ndarray)]
        for chosen in [arrays, *([i] for i in arrays)]:
            changed = [
                (CHANGES[change](own.copy()) if i in chosen else own.copy()) if i in arrays else own
                for i, own in enumerate(arguments)
            ]
            with np.errstate(all="ignore"), suppress(ValueError, FloatingPointError):
                getattr(backend, name)(*changed)
                answered += 1
    assert answered > 0


def test_arrays_may_start_at_any_byte():
    backend = Backend()
    for name, arguments in recorded().items():
        found = []
        for change in np.copy, off_by_a_byte:
            changed = [change(own) if isinstance(own, np.ndarray) else own for own in arguments]
            result = getattr(backend, name)(*changed)
            found.append(changed[-1] if result is None else result)
        assert_equal(*found, err_msg=name)


SAMPLE = np.random.default_rng(0).uniform(1, 2, 300)
PUBLIC = {
    "pseudo_values": lambda x: kernels.pseudo_values(x, 3),
    "kernel_density": lambda x: kernels.kernel_density(x, x),
    "kernel_cdf": lambda x: kernels.kernel_cdf(x, x, binned=True),
    "kernel_derivative": lambda x: kernels.kernel_derivative(x, x, kernel="triweight"),
    "bandwidth_rule": kernels.bandwidth_rule,
    "identified_maximum": lambda x: kernels.identified_maximum(
        x, np.arange(x.size) % 2, [1, 2], 1.5
    ),
    "package_costs": lambda x: kernels.package_costs([1.4], x),
}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_kernel_takes_any_layout_and_names_what_is_wrong(name):
    function, frozen = PUBLIC[name], SAMPLE.copy()
    frozen.flags.writeable = False
    for layout in strided(SAMPLE), frozen, SAMPLE[::-1].copy()[::-1], SAMPLE.astype(">f8"):
        assert_array_equal(function(layout), function(SAMPLE))
    for change in "empty", "missing", "infinite":
        with pytest.raises(af.DataError):
            function(CHANGES[change](SAMPLE))
    with suppress(af.AuctionFitError):
        assert not np.isinf(function(CHANGES["constant"](SAMPLE))).any()


def test_package_draws_may_lie_by_column():
    draws = two_lognormals(1000)
    assert_array_equal(*(kernels.package_costs(BID, x) for x in (draws, np.asfortranarray(draws))))
