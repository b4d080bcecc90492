"""The HTML report: one file that needs nothing else to display."""

import base64
from importlib.resources import files
from os import PathLike
from pathlib import Path

import jinja2
import pandas as pd

from auctionfit._version import __version__
from auctionfit.output.files import replacing
from auctionfit.output.plots import Panel, panel_png
from auctionfit.output.summary import Summary, table_cells

_MOST_ROWS = 200


def write_report(
    path: str | PathLike[str],
    *,
    summary: Summary,
    panels: list[Panel],
    assumptions: list[str],
    details: dict[str, pd.DataFrame],
    call: str,
) -> Path:
    """Render the report and write it whole. Empty tables among `details` are left out."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    template = (files("auctionfit.output") / "report.html.jinja").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        summary=summary,
        tables={title: table_cells(table) for title, table in summary.tables.items()},
        plots=[(panel, base64.b64encode(panel_png(panel)).decode()) for panel in panels],
        assumptions=assumptions,
        details=[
            (title, len(table), table_cells(table.head(_MOST_ROWS)))
            for title, table in details.items()
            if len(table)
        ],
        call=call,
        version=__version__,
    )
    path = Path(path)
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8")
    return path
