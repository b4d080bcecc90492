"""Arithmetic that a formula's own operators swallow: to them ``x**2`` is x, and ``x - z`` too."""

from functools import lru_cache
from typing import Any

from auctionfit.data.formula import formula_tokens
from auctionfit.data.remedies import option as spelt


def _operand(token: Any) -> str | None:
    """A column or a call, as it would stand inside I()."""
    if token.kind is token.Kind.NAME:
        return str(token.token if token.token.isidentifier() else f"`{token.token}`")
    if token.kind is token.Kind.PYTHON:
        return str(token.token if token.token.endswith(")") else f"({token.token})")
    return None


def _group(tokens: list[Any], text: str) -> tuple[str, str] | None:
    """The brackets that end the tokens and the one operand in them, as in ``(x - 20)``."""
    depth = 0
    for start in reversed(range(len(tokens))):
        depth += (tokens[start].token == ")") - (tokens[start].token == "(")
        if depth <= 0:
            break
    operands = set(filter(None, map(_operand, tokens[start:])))
    if tokens[-1].token != ")" or len(operands) != 1:
        return None
    return text[tokens[start].source_start : tokens[-1].source_end + 1], operands.pop()


@lru_cache(maxsize=64, typed=True)
def lost_terms(text: str, option: str) -> list[str]:
    """A warning for each."""
    source, tokens = formula_tokens(text, option)
    operands, messages = list(map(_operand, tokens)), []
    for i, token in enumerate(tokens[1:-1], start=1):
        left, right, sign = operands[i - 1], operands[i + 1], token.token
        fitted = left
        if sign in ("**", "^") and (group := _group(tokens[:i], source)):
            left, fitted = group
        if left is None or token.kind is not token.Kind.OPERATOR:
            continue
        if sign in ("**", "^") and (power := tokens[i + 1].token) != "1":
            written, meant = f"{left}{sign}{power}", f"I({left}**{power})"
        elif sign in ("*", ":") and left == right:
            written, meant = f"{left}{sign}{right}", f"I({left}**2)"
        elif sign == "-" and right and operands.count(right) == 1:
            written, meant = f"{left} - {right}", f"I({left} - {right})"
        else:
            continue
        whole = text.replace(written, meant)
        remedy = spelt(**{option: whole}) if text.count(written) == 1 else None
        messages.append(
            f"In a formula, {written} means just {fitted}, so it was fitted as that. For the "
            f"arithmetic, write {meant}{f': pass {remedy}' if remedy else ''}."
        )
    return messages
