"""A program written against a release keeps working: the interface may grow, and never shrink."""

import copy
import json
from functools import cache

import pytest

from tests.support.interface import FIXTURES, interface

RELEASES = {path.name: json.loads(path.read_text()) for path in FIXTURES.glob("interface-*.json")}
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")

today = cache(interface)


def call_breaks(released, current):
    """Why a call that the released parameters took might now fail or mean something else."""
    if released is None or current is None:
        return [] if released == current else ["it has changed between a method and an attribute"]
    places = {name: place for place, (name, *_) in enumerate(current)}
    breaks = []
    for place, (name, kind, *default) in enumerate(released):
        if name not in places:
            breaks.append(f"{name} is gone")
            continue
        _, new_kind, *new_default = current[places[name]]
        widened = kind in ("POSITIONAL_ONLY", "KEYWORD_ONLY") and new_kind == BY_POSITION[1]
        if not (new_kind == kind or widened) or (kind in BY_POSITION and places[name] != place):
            breaks.append(f"{name} has moved")
        if default and new_default != default:
            breaks.append(f"{name} has another default")
    known = {name for name, *_ in released}
    return breaks + [
        f"{name} is now required"
        for name, kind, *default in current
        if name not in known and not default and not kind.startswith("VAR_")
    ]


def flag_breaks(released, current):
    kept = {key: current[key] == use for key, use in released.items()}
    if "choices" in released:
        kept["choices"] = set(released["choices"]) <= set(current["choices"])
        kept["repeats"] = released["repeats"] <= current["repeats"]
        kept["required"] = released["required"] >= current["required"]
    return [f"{key} has changed" for key, same in kept.items() if not same]


def declaration_breaks(released, current):
    return [f"{line} is gone" for line in released if line not in current]


def breaks(released, current):
    found = []
    compare = {"python": call_breaks, "command": flag_breaks, "c": declaration_breaks}
    for part, entries in released.items():
        for name, entry in entries.items():
            why = compare[part](entry, current[part][name]) if name in current[part] else ["gone"]
            found += [f"{name}: {reason}" for reason in why]
    found += [
        f"{name}: now required"
        for name, use in current["command"].items()
        if use.get("required")
        and name not in released["command"]
        and name.rpartition(" ")[0] in released["command"]
    ]
    # A module compiled against the struct finds its members by their places.
    struct = released["c"]["af_api"]
    return found + ["af_api: its members have moved"] * (
        current["c"]["af_api"][: len(struct)] != struct
    )


@pytest.mark.parametrize("release", RELEASES)
def test_nothing_released_has_gone(release):
    """The demo is free to choose its draws. A method that refused every call is free to work."""
    assert set(breaks(RELEASES[release], today())) <= {
        "auctionfit demo --bootstrap: default has changed",
        "auctionfit.PartitionedResult.bootstrap: _given is gone",
        "auctionfit.PartitionedResult.bootstrap: _options is gone",
    }


def test_the_loss_of_any_one_entry_is_noticed():
    released = RELEASES["interface-1.json"]
    for part in "python", "command":
        for name in list(released[part])[::7]:
            less = released | {part: {n: e for n, e in released[part].items() if n != name}}
            assert f"{name}: gone" in breaks(released, less)


@pytest.mark.parametrize(
    ("part", "name", "change", "noticed"),
    [
        ("python", "auctionfit.read_bids", list.pop, "wide is gone"),
        ("python", "auctionfit.monte_carlo", list.reverse, "study has moved"),
        ("python", "auctionfit.FirstPrice", lambda p: p[0].pop(), "another default"),
        ("python", "auctionfit.load", lambda p: p.append(["x", "KEYWORD_ONLY"]), "now required"),
        ("python", "auctionfit.load", lambda p: p.append(["x", "KEYWORD_ONLY", "0"]), None),
        ("command", "auctionfit check --wide", lambda use: use.update(switch=False), "switch"),
        ("command", "auctionfit demo --backend", lambda use: use["choices"].pop(), "choices"),
        ("c", "capi.pxd", list.pop, "af_equilibrium_bids"),
        ("c", "af_api", list.reverse, "members have moved"),
        ("c", "af_api", lambda members: members.append("int (*more)(void);"), None),
    ],
)
def test_a_change_is_noticed_and_an_addition_is_not(part, name, change, noticed):
    released = RELEASES["interface-1.json"]
    changed = copy.deepcopy(released)
    change(changed[part][name])
    found = breaks(released, changed)
    assert noticed in " ".join(found) if noticed else not found
