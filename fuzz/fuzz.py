"""Fuzz the readers or the parser of saved results: any error but the package's own is a finding.

    python fuzz/fuzz.py text|binary|archives|results FOLDER [libFuzzer's options]

FOLDER keeps the inputs that reach new code. A finding is written there as ``crash-*``; give its
path as a further argument to run it again.
"""

import gzip
import io
import json
import random
import sys
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path

import atheris
import numpy as np
import pandas as pd

TESTS = Path(__file__).parents[1] / "tests"
sys.path.insert(0, str(TESTS.parent))

with atheris.instrument_imports(include=["auctionfit"], enable_loader_override=False):
    import auctionfit as af
    import auctionfit.data.read.json_tables
    import auctionfit.data.read.parquet
    import auctionfit.data.read.r_data
    import auctionfit.data.read.table
    import auctionfit.data.read.workbook
    import auctionfit.models.load
    import auctionfit.output.archive

from tests.support.formats import WRITERS  # noqa: E402

ODD_ENTRIES = [None, True, 0, -1, 2, 2**31, 2**70, 1e300, -0.5, "", "x", [], [[]], {}]
ODD_ENTRIES += [{"float": "nan"}, {"tuple": []}, {"mapping": []}, "center(exit(3)) ~ x"]

TEXT = ["csv", "tsv", "ssv", "txt", "gz"]
TABLE = pd.DataFrame(
    {
        "sale_id": ["007", "007", "7", "7", "12E3", "12E3"],
        "firm": ["Acme", "Müller", None, "Acme", "a b", "Acme"],
        "bid": [1200.5, 990, np.nan, 1.234, 7, 8e6],
        "day": ["2020-01-31"] * 6,
    }
)


def written(suffixes, scratch):
    for suffix in suffixes:
        WRITERS[suffix](TABLE, scratch)
        yield suffix, scratch.read_bytes()


def text_seeds(scratch):
    yield from written(TEXT, scratch)
    yield "padded", f"Sales of 1982\n\n{TABLE.to_string()}\nSource: the agency".encode()
    yield "wide", 'Auction;Bid 1;Bid 2\n1;"1.250,50 €";990\n2;(12,5);n/a\nTotal;;\n'.encode()
    yield "dates", b'lot,day,bid\n1,14/03/82 9:30 pm,$5\n1,3 March 1982,"$1,200"\n2,,late\n'
    for orient in "records", "columns", "split", "table":
        yield orient, TABLE.to_json(orient=orient).encode()
    offer = {"id": 1, "value": {"amount": 5}, "tenderers": [{"name": "a"}], "relatedLots": [1]}
    awards = [{"relatedBid": 1}, {"suppliers": [{"id": 2}]}]
    release = {"ocid": "a", "date": "2020", "bids": {"details": [offer]}, "awards": awards}
    yield "releases", json.dumps({"releases": [release, release]}).encode()
    yield "nested", json.dumps({"data": [{"id": 1, "bids": [offer, offer]}]}).encode()


def binary_seeds(scratch):
    yield from written(WRITERS.keys() - TEXT, scratch)
    TABLE.astype({"day": "category"}).to_stata(scratch, version=114)
    yield "labelled", scratch.read_bytes()
    TABLE.to_stata(scratch, version=117, convert_strl=["firm"])
    yield "strl", scratch.read_bytes()
    for name in "gzip.rds", "ascii.rds", "odd.rds", "workspace.RData":
        yield name, gzip.decompress((TESTS / "fixtures" / "r" / name).read_bytes())


def read(path):
    for wide in False, True:
        af.read_bids(path, wide=wide)


def archive_seeds(_scratch):
    return ((path.name, path.read_bytes()) for path in (TESTS / "fixtures").glob("*.auctionfit"))


def use(path):
    """An altered result may raise anything once it is open, but must not crash a kernel."""
    fit = af.load(path)
    with suppress(Exception):
        fit.summary()
    with suppress(Exception):
        fit.bootstrap(2, seed=0)


def places(item):
    """Each entry of a JSON document, as its container and key."""
    if isinstance(item, dict | list):
        for key in item if isinstance(item, dict) else range(min(len(item), 12)):
            yield item, key
            yield from places(item[key])


def change_document(content, rng):
    entries = list(places(document := json.loads(content)))
    (container, key), (other, other_key) = rng.choice(entries), rng.choice(entries)
    if rng.random() < 0.2:
        del container[key]
    else:
        container[key] = json.loads(json.dumps(rng.choice([other[other_key], *ODD_ENTRIES])))
    return json.dumps(document)


def mutate(data, most, seed):
    """Mostly change a member of a zip archive and pack it again, or no checksum would pass.

    JSON is mostly changed entry by entry, so that it still parses.
    """
    rng, packed = random.Random(seed), io.BytesIO()
    if data.startswith((b"{", b"[")) and rng.random() < 0.7:
        with suppress(Exception):
            return change_document(data, rng).encode()[:most]
    with suppress(Exception), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
        name = rng.choice(list(members))
        if "result.json" in members and rng.random() < 0.6:
            members["result.json"] = change_document(members["result.json"], rng)
        else:
            members[name] = atheris.Mutate(members[name], len(members[name]) + 64)
        with zipfile.ZipFile(packed, "w") as changed:
            for name, content in members.items():
                changed.writestr(name, content)
        if rng.random() < 0.9 and packed.tell() <= most:
            return packed.getvalue()
    return atheris.Mutate(data, most)


def main():
    target, folder, *options = sys.argv[1:]
    seeds, parse = {
        "text": (text_seeds, read),
        "binary": (binary_seeds, read),
        "archives": (archive_seeds, af.load),
        "results": (archive_seeds, use),
    }[target]
    corpus = Path(folder, target)
    corpus.mkdir(parents=True, exist_ok=True)
    scratch = Path(folder, f"{target}-input")
    for name, content in seeds(scratch):
        (corpus / name).write_bytes(content)

    def run(data):
        scratch.write_bytes(data)
        with suppress(af.AuctionFitError):
            parse(scratch)

    warnings.simplefilter("ignore")
    inputs = [] if any(option[0] != "-" for option in options) else [str(corpus)]
    limits = [f"-artifact_prefix={folder}/", "-timeout=30", "-rss_limit_mb=4096"]
    atheris.Setup([sys.argv[0], *inputs, *limits, *options], run, custom_mutator=mutate)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
