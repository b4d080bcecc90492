"""Choose between the compiled kernels and their NumPy twins, and how many threads they get."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache, partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from auctionfit._options import check_choice
from auctionfit._typing import BackendName
from auctionfit.errors import SpecificationError

_IMPORTED_BY = os.getpid()
_ALONE = ContextVar("one_thread", default=False)


def check_backend(backend: BackendName, threads: int | None) -> None:
    """Refuse an unknown backend or an impossible thread count."""
    check_choice("backend", backend, get_args(BackendName))
    if threads is not None and not (isinstance(threads, Integral) and 1 <= threads <= 1024):
        raise SpecificationError(
            f"threads={threads!r} is not a number of threads. Pass a whole number from 1 to "
            "1024, or None for one thread per core."
        )


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep the kernels to one thread within a task that shares the cores with others."""
    token = _ALONE.set(True)
    try:
        yield
    finally:
        _ALONE.reset(token)


def _thread_count(threads: int | None) -> int:
    # GNU OpenMP waits forever for its parent's workers if a forked child asks for a team.
    if os.getpid() != _IMPORTED_BY or _ALONE.get():
        return 1
    if threads is not None:
        return int(threads)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0]
    return max(1, min(int(limit), cores or 1)) if limit.isdecimal() else cores or 1


def _on_aligned(kernel: Callable[..., Any], *given: Any) -> Any:
    """Arrays from a cluster or a raw buffer may start at any byte, which C does not allow."""
    for own in given:
        if isinstance(own, np.ndarray) and not own.flags.aligned:
            break
    else:
        return kernel(*given)
    copies = [np.require(own, None, "A") if isinstance(own, np.ndarray) else own for own in given]
    found = kernel(*copies)
    if found is None:  # It wrote into its last argument.
        given[-1][...] = copies[-1]
    return found


class Backend:
    """Every kernel of one backend, with the thread count filled in."""

    def __init__(self, backend: BackendName = "compiled", threads: int | None = None) -> None:
        check_backend(backend, threads)
        if TYPE_CHECKING or backend == "compiled":
            from auctionfit._kernels import (
                affiliation,
                barrier,
                bernstein,
                collocation,
                copula,
                covers,
                distances,
                groups,
                hazards,
                inversion,
                leads,
                local,
                lotteries,
                margins,
                order,
                pooling,
                rao,
                regression,
                reserves,
                sequence,
                smoothing,
                spacings,
                strategies,
                stretch,
                text,
                warped,
            )
        else:
            from auctionfit.reference import (
                affiliation,
                barrier,
                bernstein,
                collocation,
                copula,
                covers,
                distances,
                groups,
                hazards,
                inversion,
                leads,
                local,
                lotteries,
                margins,
                order,
                pooling,
                rao,
                regression,
                reserves,
                sequence,
                smoothing,
                spacings,
                strategies,
                stretch,
                text,
                warped,
            )
        self.threads = threads = _thread_count(threads)
        self._name = backend

        self.number_keys = groups.number_keys
        self.count_rows = groups.count_rows
        self.possible_repeats = groups.possible_repeats
        self.shared_value = groups.shared_value
        self.repeat_groups = groups.repeat_groups
        self.sum_rows = groups.sum_rows
        self.spread_labels = partial(groups.spread_labels, threads=threads)
        self.rescale_rows = partial(groups.rescale_rows, threads=threads)
        self.split_rows = partial(groups.split_rows, threads=threads)
        self.merge_rows = partial(groups.merge_rows, threads=threads)

        self.interpolate = partial(inversion.interpolate, threads=threads)
        self.count_up_to = partial(inversion.count_up_to, threads=threads)
        self.increasing_fit = inversion.increasing_fit
        self.equilibrium_markups = inversion.equilibrium_markups

        self.order_statistics = partial(order.order_statistics, threads=threads)
        self.type_cdfs = partial(rao.type_cdfs, threads=threads)
        self.pack_terms = regression.pack_terms
        self.cross_products = regression.cross_products
        self.solve_in_order = regression.solve_in_order
        self.weigh_terms = regression.weigh_terms
        self.pool_slopes = pooling.pool_slopes
        self.smooth_spacings = spacings.smooth_spacings

        self.kernel_sums = partial(smoothing.kernel_sums, threads=threads)
        self.bin_sample = partial(smoothing.bin_sample, threads=threads)
        self.convolve_rows = partial(smoothing.convolve_rows, threads=threads)
        self.read_grid = partial(smoothing.read_grid, threads=threads)

        self.read_cubic = strategies.read_cubic
        self.invert_cubic = strategies.invert_cubic
        self.symmetric_bids = strategies.symmetric_bids
        self.best_offers = strategies.best_offers
        self.relax_rates = collocation.relax_rates
        self.relax_ranks = barrier.relax_ranks
        self.highest_rival = partial(affiliation.highest_rival, threads=threads)
        self.reserve_outcomes = reserves.reserve_outcomes

        self.score_hazards = hazards.score_hazards
        self.tally_events = hazards.tally_events
        self.sequence_markups = sequence.sequence_markups
        self.score_bernstein = partial(bernstein.score_bernstein, threads=threads)
        self.score_warped = partial(warped.score_warped, threads=threads)
        self.gain_lotteries = partial(lotteries.gain_lotteries, threads=threads)
        self.value_gaps = partial(lotteries.value_gaps, threads=threads)
        self.march_bids = lotteries.march_bids
        self.predict_from_others = partial(local.predict_from_others, threads=threads)
        self.stretch_shifts = partial(stretch.stretch_shifts, threads=threads)

        self.score_copula = partial(copula.score_copula, threads=threads)
        self.rival_hazards = copula.rival_hazards

        self.neighbour_distances = partial(distances.neighbour_distances, threads=threads)
        self.tally_leads = leads.tally_leads

        self.cheapest_covers = partial(covers.cheapest_covers, threads=threads)
        self.cheapest_allocations = covers.cheapest_allocations
        self.describe_bids = partial(covers.describe_bids, threads=threads)
        self.item_margins = partial(margins.item_margins, threads=threads)
        self.sum_margins = partial(margins.sum_margins, threads=threads)

        self.has_padded_digits = text.has_padded_digits

        kernels = {name: own for name, own in vars(self).items() if callable(own)}
        self.threaded = {name for name, own in kernels.items() if isinstance(own, partial)}
        vars(self).update({name: partial(_on_aligned, own) for name, own in kernels.items()})

    def __reduce__(self) -> tuple[type["Backend"], tuple[BackendName, int]]:
        return Backend, (self._name, self.threads)


built_backend = lru_cache(maxsize=16)(Backend)


def shared_backend(backend: BackendName, threads: int | None) -> Backend:
    """One that is built once: building them anew takes a fifth of a small bootstrap."""
    return built_backend(backend, _thread_count(threads))
