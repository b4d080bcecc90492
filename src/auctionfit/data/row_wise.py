"""Terms that are arithmetic on one row's numbers, such as ``log(x) + I(x**2) + x:z``.

They mean the same in every part of a table, and need none of formulaic's machinery, which takes
as long as the rest of a small fit.
"""

import ast
import re
from collections.abc import Iterator
from functools import lru_cache, reduce
from types import CodeType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from auctionfit._slices import by_slices
from auctionfit._typing import Floats
from auctionfit.data.formula import MODULES, syntax_tree

_FUNCTIONS = {name: getattr(np, name) for name in ("log", "log2", "log10", "exp", "exp2", "abs")}
_FUNCTIONS["I"] = lambda term: term
_SYNTAX = (
    *(ast.Expression, ast.Name, ast.Load, ast.BinOp, ast.UnaryOp, ast.Compare, ast.unaryop),
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow, ast.BitAnd, ast.BitOr),
    *(ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq),
)
_POOLING = {"bs", "cr", "cs", "cc", "poly", "center", "scale", "standardize", "C"}
_STATISTICS = {"mean", "median", "std", "var", "min", "max", "sum"}
_FAILURES = ArithmeticError, AttributeError, LookupError, NameError, TypeError, ValueError


class _Factor(NamedTuple):
    code: CodeType
    quoted: dict[str, str]


def _is_row_wise(node: ast.AST) -> bool:
    match node:
        case ast.Attribute(value=ast.Name(id="np"), attr=name):
            return name in MODULES["np"]
        case ast.Call(func=ast.Name(id=name)):
            return name in _FUNCTIONS
        case ast.Call(func=function):
            return isinstance(function, ast.Attribute)
        case ast.Constant(value=value):
            return isinstance(value, int | float)
    return isinstance(node, _SYNTAX)


@lru_cache(maxsize=256)
def _factor(code: str, method: str) -> _Factor | None:
    tree, quoted = syntax_tree(f"`{code}`" if method == "lookup" else code)
    plain = method != "literal" and all(map(_is_row_wise, ast.walk(tree)))
    return _Factor(compile(tree, "<term>", "eval"), quoted) if plain else None


def _factors(formula: Any) -> list[list[_Factor | None]]:
    return [[_factor(f.expr, f.eval_method.value) for f in term.factors] for term in formula[1:]]


def is_row_wise(formula: Any) -> bool:
    """Whether all of a parsed formula's terms are such, if its columns hold numbers."""
    return all(map(all, _factors(formula)))


def _evaluate(factor: Any, columns: dict[str, Floats]) -> Any:
    names = {**_FUNCTIONS, "np": np, **columns}
    quoted = {alias: names[name] for alias, name in factor.quoted.items()}
    entries = eval(factor.code, {"__builtins__": {}}, names | quoted)
    return entries.astype(np.float64, casting="safe", copy=False)


def row_wise_terms(
    formula: Any, columns: dict[str, Floats], size: int, threads: int
) -> Floats | None:
    """Rows by terms, without the intercept. None leaves them, and any error, to formulaic."""
    terms = _factors(formula)
    if not all(map(all, terms)):
        return None
    matrix = np.empty((size, len(terms)))

    def fill(rows: slice) -> None:
        part, size = {name: x[rows] for name, x in columns.items()}, len(matrix[rows])
        with np.errstate(all="ignore"):
            for place, factors in enumerate(terms):
                entries = (_evaluate(factor, part).reshape(size) for factor in factors)
                matrix[rows, place] = reduce(np.multiply, entries)

    try:
        by_slices(fill, size, threads)
    except _FAILURES:
        return None
    return matrix


@lru_cache(maxsize=256)
def _pooled_arguments(code: str) -> list[str]:
    """Those in a term that are pooled over rows, as log(x) is in ``bs(log(x), df=4)``."""
    tree, quoted = syntax_tree(code)
    nodes: list[ast.expr] = []
    for node in ast.walk(tree):
        match node:
            case ast.Call(func=ast.Name(id=name)) if name in _POOLING:
                nodes += node.args[:1]
            case ast.Call(func=ast.Attribute(value=owner, attr=name)) if name in _STATISTICS:
                nodes += node.args[:1] if ast.unparse(owner) == "np" else [owner]

    def restored(name: re.Match[str]) -> str:
        return f"`{quoted[name[0]]}`" if name[0] in quoted else name[0]

    return [re.sub(r"\w+", restored, ast.unparse(node)) for node in reversed(nodes)]


def pooled_arguments(formula: Any, table: pd.DataFrame) -> Iterator[tuple[str, Floats]]:
    """The row-wise arguments of splines, polynomials and means, by their code.

    One entry that is not finite would spoil such a term in every row.
    """
    factors = (f for term in formula for f in term.factors if f.eval_method.value == "python")
    for code in dict.fromkeys(c for factor in factors for c in _pooled_arguments(factor.expr)):
        if (factor := _factor(code, "python")) is None:
            continue
        numbers = {str(n): x.to_numpy() for n, x in table.items() if x.dtype == np.float64}
        try:
            with np.errstate(all="ignore"):
                entries = _evaluate(factor, numbers).reshape(len(table))
        except _FAILURES:
            continue
        yield code, entries
