"""Fill the package's HTML templates. Every value is escaped."""

import jinja2

from auctionfit.output.cells import table_cells


def render(template: str, **values: object) -> str:
    """The named template of this folder, filled in."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("auctionfit.output", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.globals["table_cells"] = table_cells
    return environment.get_template(f"{template}.html.jinja").render(**values)
