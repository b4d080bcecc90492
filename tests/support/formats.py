"""Write tables in every format that is read, and edit saved results, without the package's code."""

import gzip
import json
import zipfile
from xml.sax.saxutils import escape

import openpyxl
import xlwt

_NAMESPACES = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
    for name in ("office", "table", "text")
)


def cells_of(table):
    """The header and the rows, with None for a missing entry."""
    return [
        list(table.columns),
        *table.astype(object).where(table.notna(), None).to_numpy().tolist(),
    ]


def ods_cell(entry, repeated=1):
    start = f'<table:table-cell table:number-columns-repeated="{repeated}"'
    if entry is None:
        return f"{start}/>"
    if isinstance(entry, str):
        text = f"<text:p>{escape(entry)}</text:p>"
        return f'{start} office:value-type="string">{text}</table:table-cell>'
    return f'{start} office:value-type="float" office:value="{entry!r}"/>'


def ods_row(cells, repeated=1):
    return f'<table:table-row table:number-rows-repeated="{repeated}">{cells}</table:table-row>'


def write_ods(table, path, below=""):
    """`below` is XML for further rows."""
    rows = "".join(ods_row("".join(map(ods_cell, row))) for row in cells_of(table))
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {_NAMESPACES}><office:body><office:spreadsheet>"
            f'<table:table table:name="Bids">{rows}{below}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )


def write_xls(table, path, more=()):
    """`more` holds further cells, as (row, column, entry) from zero."""
    book = xlwt.Workbook()
    sheet = book.add_sheet("Bids")
    cells = ((i, j, x) for i, row in enumerate(cells_of(table)) for j, x in enumerate(row))
    for row, column, entry in *cells, *more:
        if entry is not None:
            sheet.write(row, column, entry)
    book.save(str(path))


def write_xlsx(table, path, more=()):
    book = openpyxl.Workbook()
    for row in cells_of(table):
        book.active.append(row)
    for row, column, entry in more:
        book.active.cell(row + 1, column + 1, entry)
    book.save(path)


def _text(**options):
    return lambda table, path: table.to_csv(path, index=False, **options)


WRITERS = {
    "csv": _text(),
    "tsv": _text(sep="\t", encoding="utf-16"),
    "ssv": _text(sep=";", decimal=",", lineterminator="\r\n"),
    "txt": _text(sep=" ", na_rep="."),
    "gz": lambda table, path: path.write_bytes(gzip.compress(table.to_csv(index=False).encode())),
    "xlsx": write_xlsx,
    "xls": write_xls,
    "ods": write_ods,
    "dta": lambda table, path: table.to_stata(path, write_index=False, version=118),
    "parquet": lambda table, path: table.to_parquet(path, index=False),
}


def with_member(path, name, change):
    """The zip archive, with one member's bytes changed or added."""
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for member, content in (members | {name: change(members.get(name))}).items():
            archive.writestr(member, content)
    return path


def rewritten(path, change):
    """The saved result, after a function has edited its document."""

    def edit(content):
        document = json.loads(content)
        change(document)
        return json.dumps(document)

    return with_member(path, "result.json", edit)
