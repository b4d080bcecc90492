"""The ``bench`` command."""

import platform
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import typer

from auctionfit._kernels.backend import Backend
from auctionfit._options import check_number
from auctionfit.errors import SpecificationError
from auctionfit.models._shared.command.flags import takes
from auctionfit.output.files import check_writable, replacing
from auctionfit.output.summary import Summary

_TITLES = {
    "kernels": "Kernels (size in bytes)",
    "tasks": "Whole tasks (size in rows)",
    "peers": "Other packages, in the twin's place (disagreement is a median)",
    "throughput": "Large panels, on all cores (size in rows or draws)",
}


def bench(
    scale: Annotated[float, typer.Option(help="Times the usual sizes.")] = 1.0,
    only: Annotated[
        str, takes("NAME", 'Names with this text; "kernels", "peers" or "throughput".')
    ] = "",
    out: Annotated[Path | None, takes("FILE", "Write every figure to this CSV file.")] = None,
) -> None:
    """Time every kernel and model against its NumPy twin, and against other packages if installed.

    Each runs at two sizes, a factor of ten apart. It takes several minutes.
    """
    from tqdm.auto import tqdm

    from auctionfit.bench.measure import measure, overheads

    check_number("--scale", scale, 0.001, 10)
    if out is not None:
        check_writable(out, "--out")
    rows = list(
        tqdm(measure(scale, only, 0.04 * min(scale, 1)), "Timing", leave=False, disable=None)
    )
    if not rows:
        raise SpecificationError(f"Nothing to time is named {only!r}. Leave out --only to see all.")
    table = pd.DataFrame(rows)
    facts = {
        "Machine": f"{Backend().threads} cores, {platform.machine()}, Python "
        f"{platform.python_version()}, NumPy {np.__version__}",
        "Columns": "ms on one thread; the twin's time over that; the gain from two threads; peak "
        "memory; and the largest slowdown of a whole task if the twin stood in",
    }
    parts = {
        _TITLES[str(part)]: figures.sort_values("name", kind="stable")
        .set_index("name")
        .drop(columns="part")
        .dropna(axis=1, how="all")
        for part, figures in table.groupby("part", sort=False)
    }
    typer.echo(
        Summary(
            "Benchmarks",
            facts | ({} if only else overheads(scale, 11 if scale >= 1 else 1)),
            parts,
            [],
            {},
        )
    )
    if out is not None:
        with replacing(out) as scratch:
            table.to_csv(scratch, index=False)
