"""A first-price result's preference and entry, in words and tables."""

from collections.abc import Callable
from functools import partial
from operator import attrgetter

import numpy as np
import pandas as pd

from auctionfit._typing import Floats
from auctionfit.data.columns import Column
from auctionfit.errors import AuctionFitError
from auctionfit.models._shared.describe import name_range, name_set, name_type, value_word
from auctionfit.output.cells import MOST_TERMS, format_entry, pointwise, with_interval

from .counterfactuals import Counterfactuals
from .estimates import FirstPriceFit
from .preference import in_words
from .rules import Rules


def policy_facts(fit: FirstPriceFit) -> dict[str, str]:
    """The summary's lines on them."""
    lines, entry = {}, fit._entry
    if fit.model.preference:
        lines["Preference"] = in_words(fit.model.preference)
    if entry is not None:
        potential = entry.potential.sum(axis=1)
        share = (
            entry.offered @ (entry.potential * entry.chance).sum(1) / (entry.offered @ potential)
        )
        lines["Entry"] = f"{name_range(potential)} potential bidders, of whom {share:.0%} enter"
        if not np.isnan(entry.lone_price):
            lines["Entry"] += f"; a lone one bids about {format_entry(entry.lone_price)}"
    return lines


def _entry_table(fit: FirstPriceFit) -> pd.DataFrame:
    """For the commonest numbers of potential bidders. With types, intervals would take long."""
    assert fit._entry is not None
    potential, offered = fit._entry.potential, fit._entry.offered
    table = fit.entry_cost.to_frame("entry cost")
    if len(fit._types) == 1:
        table = pointwise(fit._intervals("entry cost", attrgetter("entry_cost")))
        table = table.rename(columns={"estimate": "entry cost"})
    table.insert(0, "chance of entry", fit.entry_probability)
    cell, kind = np.nonzero(potential)
    if potential.shape[1] > 1:
        pairs = zip(potential[cell], kind, strict=True)
        names = [f"{name_set(n, fit._types)}: {name_type(fit._types[k])}" for n, k in pairs]
        table.index = pd.Index(names, name="potential")
    return table.iloc[np.sort(np.argsort(-offered[cell], kind="stable")[:MOST_TERMS])]


def _comparison(rules: tuple[Rules, Rules], fit: Counterfactuals) -> pd.DataFrame:
    """The outcomes under two sets of rules, at the reserve observed."""
    rows = [fit._columns(each, None, False, np.nan) for each in rules]
    return pd.concat(rows, ignore_index=True).drop(columns="efficiency")


def _preference_table(fit: FirstPriceFit) -> pd.DataFrame:
    table = _comparison((fit._rules(), fit._rules(preference={})), fit).T
    names = table.index.str.replace("_", " ").str.replace("revenue", _paid(fit))
    return table.set_axis(names).set_axis(["in force", "without it"], axis=1)


def _paid(fit: FirstPriceFit) -> str:
    return "spending" if fit.model.procurement else "revenue"


def policy_tables(fit: FirstPriceFit, where: str) -> dict[str, pd.DataFrame]:
    """The summary's tables, given the auction at which amounts hold."""
    wanted: dict[str, Callable[[FirstPriceFit], pd.DataFrame]] = {}
    if fit.model.preference:
        wanted[f"The preference{where}, with entry fixed"] = _preference_table
    if fit._entry is not None:
        wanted[f"Entry{where}, by potential bidders"] = _entry_table
    tables = {}
    for title, build in wanted.items():
        try:
            tables[title] = build(fit)
        except AuctionFitError as error:
            tables[title] = pd.DataFrame({"not available": [str(error)]}, [""])
    return tables


def policy_assumptions(fit: FirstPriceFit) -> list[str]:
    """What counterfactuals rest on."""
    word = value_word(fit.model)
    lines = ["Bids, and any reserve, are compared after the preference."] * bool(
        fit.model.preference
    )
    if fit._entry is None:
        return [
            *lines,
            "Another reserve or format would change neither who takes part nor their values.",
        ]
    return [
        *lines,
        f"Potential bidders decide on entry independently, before they know their {word}s, and "
        "learn who entered before they bid. The entry cost moves with the auction's size.",
    ]


def _changes(rules: tuple[Rules, Rules], types: list[Column], fit: Counterfactuals) -> Floats:
    before, after = (row for _, row in _comparison(rules, fit).iterrows())
    shares = [100 * (after - before)[f"win_share[{label}]"] for label in types]
    return np.array([100 * (after["revenue"] / before["revenue"] - 1), *shares])


def rule_change(fit: FirstPriceFit, rules: Rules, what: str) -> str:
    """What other rules would do to the price and to each type's wins, in words."""
    observed = fit._rules(preference=fit.model.preference or {}, entry=rules.entry)
    changes = fit._intervals(f"change {rules}", partial(_changes, (observed, rules), fit._types))
    price, *shares = (row for _, row in pointwise(changes).iterrows())
    wins = (
        f"{with_interval(row, lambda x: f'{x:+.1f}')} for {name_type(label)}"
        for label, row in zip(fit._types, shares, strict=True)
    )
    return (
        f"{what}, and entry {'free' if rules.entry else 'fixed'}, {_paid(fit)} per auction changes "
        f"by {with_interval(price, lambda x: f'{x:+.2f}%')}. The shares of wins change by "
        f"{', '.join(wins)}, in points."
    ) + "".join(f" {text}" for text in fit._qualifications(rules, True))
