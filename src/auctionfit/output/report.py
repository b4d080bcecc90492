"""The HTML report: one file that needs nothing else to display."""

import base64
from os import PathLike
from pathlib import Path

import pandas as pd

from auctionfit._version import __version__
from auctionfit.output.cells import table_cells
from auctionfit.output.files import replacing
from auctionfit.output.html import render
from auctionfit.output.plots import Panel, panel_image
from auctionfit.output.summary import Summary

_MOST_ROWS = 200


def _data_url(panel: Panel) -> str:
    media_type, image = panel_image(panel)
    return f"data:{media_type};base64,{base64.b64encode(image).decode()}"


def write_report(
    path: str | PathLike[str],
    *,
    summary: Summary,
    panels: list[Panel],
    assumptions: list[str],
    dropped: pd.DataFrame,
    call: str,
) -> Path:
    """Render the report and write it whole."""
    # Dropped rows are shown as written, with the reason first: an identifier is no amount to round.
    rows = dropped.head(_MOST_ROWS).astype(object)
    rows = rows.map(str, na_action="ignore").iloc[:, [-1, *range(rows.shape[1] - 1)]]
    details = [("Dropped rows", len(dropped), rows)]
    details += [(title, len(t), t.head(_MOST_ROWS)) for title, t in summary.details.items()]
    page = render(
        "report",
        summary=summary,
        plots=[(panel, _data_url(panel)) for panel in panels],
        assumptions=assumptions,
        details=[(title, size, table_cells(head)) for title, size, head in details if size],
        call=call,
        version=__version__,
    )
    path = Path(path)
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8")
    return path
