"""Checks of the options that several models and kernels share."""

from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np

from auctionfit.errors import SpecificationError


def check_choice(name: str, value: object, choices: Sequence[str]) -> None:
    """Refuse a value that is not among the choices."""
    if not isinstance(value, str) or value not in choices:
        raise SpecificationError(
            f"{name}={value!r} is not known. Choose from {', '.join(map(repr, choices))}."
        )


def check_flag(name: str, value: object) -> None:
    """Refuse anything but a boolean: the string "no" would otherwise count as true."""
    if not isinstance(value, bool | np.bool_):
        raise SpecificationError(f"{name}={value!r} is not a switch. Pass True or False.")


def check_risk_aversion(value: object, also: str = "") -> None:
    """Refuse a coefficient a for which the utility x ** (1 - a) is not concave and rising."""
    if not (isinstance(value, Real) and 0 <= float(value) < 1):
        raise SpecificationError(
            f"risk_aversion={value!r} is not a coefficient of relative risk aversion. Pass a "
            f"number from 0 (risk neutral) up to, but not including, 1{also}."
        )


def check_number(name: str, value: object, least: float, most: float) -> None:
    """Refuse anything but a finite number between two bounds."""
    if not (
        isinstance(value, Real) and least <= float(value) <= most and np.isfinite(float(value))
    ):
        bounds = f" from {least:g}" * (least > -np.inf) + f" to {most:g}" * (most < np.inf)
        raise SpecificationError(f"{name}={value!r} is not valid. Pass a number{bounds}.")


def check_count(name: str, value: object, least: int) -> None:
    """Refuse anything but a whole number of at least some size."""
    if isinstance(value, bool) or not (isinstance(value, Integral) and int(value) >= least):
        raise SpecificationError(
            f"{name}={value!r} is not valid. Pass a whole number of {least} or more."
        )


def check_seed(seed: object) -> None:
    """Refuse anything but None, a generator or a whole number that is not negative."""
    if not (seed is None or isinstance(seed, np.random.Generator)):
        check_count("seed", seed, 0)
