"""Terms that are arithmetic on one row's numbers, such as ``log(x) + I(x**2) + x:z``.

They mean the same in every part of a table, and need none of formulaic's machinery, which takes
as long as the rest of a small fit.
"""

import ast
from functools import lru_cache, reduce
from types import CodeType
from typing import Any, NamedTuple

import numpy as np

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


def row_wise_terms(
    formula: Any, columns: dict[str, Floats], size: int, threads: int
) -> Floats | None:
    """Rows by terms, without the intercept. None leaves them, and any error, to formulaic."""
    terms = _factors(formula)
    if not all(map(all, terms)):
        return None
    matrix = np.empty((size, len(terms)))

    def fill(rows: slice) -> None:
        names = {**_FUNCTIONS, "np": np, **{name: x[rows] for name, x in columns.items()}}

        def evaluate(factor: Any) -> Any:
            quoted = {alias: names[name] for alias, name in factor.quoted.items()}
            entries = eval(factor.code, {"__builtins__": {}}, names | quoted)
            return entries.astype(np.float64, casting="safe", copy=False).reshape(len(matrix[rows]))

        with np.errstate(all="ignore"):
            for place, factors in enumerate(terms):
                matrix[rows, place] = reduce(np.multiply, map(evaluate, factors))

    try:
        by_slices(fill, size, threads)
    except (ArithmeticError, AttributeError, LookupError, NameError, TypeError, ValueError):
        return None
    return matrix
