"""Parse a formula without running any of it, and limit what one from a saved result may call.

formulaic hands each term to ``eval``. It also does so to list a formula's variables, and while it
parses the left of a ``~``. So the variables are read off the syntax tree here, and a ``~`` never
reaches the parser.
"""

import ast
import builtins
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import pandas as pd

from auctionfit.data.columns import find_column
from auctionfit.errors import SpecificationError

_EXAMPLE = '"log(appraisal) + C(year)"'
_COLUMN = r"(?:`[^`]+`|[^\W\d][\w.]*)"
_NAME = rf"\s*(?:C\(\s*{_COLUMN}\s*\)|{_COLUMN})\s*"

# What a saved formula may use. None of these reads a file, or calls a function that it is given.
_FUNCTIONS = {
    *("log", "log2", "log10", "exp", "exp2", "exp10", "abs"),
    *("I", "Q", "C", "center", "scale", "standardize", "poly", "bs", "cr", "cs", "cc", "lag"),
    *("Treatment", "Sum", "Helmert", "Diff", "Poly"),
}
MODULES = {
    "np": {
        *("log", "log1p", "log2", "log10", "exp", "expm1", "sqrt", "cbrt", "square", "power"),
        *("abs", "sign", "floor", "ceil", "round", "clip", "minimum", "maximum", "where"),
        *("sin", "cos", "tanh", "arcsinh", "pi"),
    },
    "contr": {"treatment", "sum", "helmert", "diff", "poly", "SAS"},
}
_ATTRIBUTES = {
    *("dt", "year", "quarter", "month", "day", "dayofweek", "dayofyear", "hour"),
    *("abs", "astype", "between", "clip", "isin", "round", "mean", "median", "std", "min", "max"),
}
_TYPES = {"bool", "int", "float", "str"}
_SYNTAX = (
    *(ast.Expression, ast.Name, ast.Load, ast.List, ast.Tuple, ast.Subscript, ast.Slice),
    *(ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop),
)


class SavedFormula(str):
    """A formula that came from a file. It stays one in any model that it is passed to."""

    __slots__ = ()


class EffectTerm(NamedTuple):
    """A categorical term that can be absorbed."""

    columns: tuple[str, ...]
    """Its levels are their combinations."""
    code: str | None
    """As formulaic names it; None for one after the bar."""


@lru_cache(maxsize=256)
def syntax_tree(code: str) -> tuple[ast.Expression, dict[str, str]]:
    """A term as formulaic will run it, and the `quoted names` behind its stand-in names."""
    from formulaic.utils.code import sanitize_variable_names

    quoted: dict[str, str] = {}
    return ast.parse(sanitize_variable_names(code, {}, quoted), mode="eval"), quoted


def _unlisted(node: ast.AST) -> Iterator[str]:
    """The parts of a term that a saved formula may not use."""
    match node:
        case ast.Attribute(value=ast.Name(id=module), attr=name) if module in MODULES:
            yield from [f"{module}.{name}"] * (name not in MODULES[module])
            return
        case ast.Attribute(attr=name):
            listed = name in _ATTRIBUTES
        case ast.Call(func=ast.Name(id=name)):
            listed = name in _FUNCTIONS
        case ast.Call(func=function):
            name, listed = ast.unparse(function), isinstance(function, ast.Attribute)
        case ast.Name(id=name) if name in MODULES:
            listed = False
        case ast.keyword(arg=argument):
            name, listed = f"{argument or '**'}=", not (argument or "_").startswith("_")
        case ast.Constant(value=value):
            # formulaic pastes a term's text between quotes in code of its own.
            name, listed = repr(value), not re.search(r"[\"\\]", repr(value))
        case _:
            name, listed = type(node).__name__.lower(), isinstance(node, _SYNTAX)
    if not listed:
        yield name
    for child in ast.iter_child_nodes(node):
        yield from _unlisted(child)


def _not_a_formula(text: object, option: str, error: Exception) -> SpecificationError:
    cause = str(error).partition("\n")[0]
    return SpecificationError(
        f"{option}={text!r} is not a formula: {cause} Join terms with +, as in {_EXAMPLE}, and "
        "put `backticks` around a name that has spaces."
    )


def _not_one_side(text: object, option: str) -> SpecificationError:
    return SpecificationError(
        f"{option}={text!r} is not the right-hand side of a formula. Leave out the bid and the ~, "
        f"as in {_EXAMPLE}."
    )


def _tokens(text: str, option: str) -> list[Any]:
    """The tokens of a right-hand side, as formulaic's parser will see them."""
    from formulaic.errors import FormulaicError
    from formulaic.parser.algos import tokenize
    from formulaic.parser.algos.sanitize_tokens import sanitize_tokens

    if not (isinstance(text, str) and text.strip()):
        raise _not_one_side(text, option)
    try:
        tokens = list(sanitize_tokens(tokenize(f"{text} + 1")))
    except (FormulaicError, SyntaxError, ValueError, IndexError, RecursionError) as error:
        raise _not_a_formula(text, option, error) from None
    if any(token.token == "~" for token in tokens):
        raise _not_one_side(text, option)
    return tokens


def _refuse_unlisted(text: str, option: str, tokens: list[Any]) -> None:
    terms = (token.token for token in tokens if token.kind is token.Kind.PYTHON)
    names = dict.fromkeys(name for term in terms for name in _unlisted(syntax_tree(term)[0]))
    if names:
        raise SpecificationError(
            f"{option}={text!r} comes from a saved result, and uses {', '.join(names)}. A formula "
            "from a file may use only log, C, bs and the other functions that the manual lists. "
            f"Read it, and if you trust it, make a new model with {option}=str(model.{option})."
        )


def _split_at_bar(text: str) -> tuple[str, list[EffectTerm]]:
    """The terms before a bar, and the effects after it."""
    depth = 0
    for match in re.finditer(r"`[^`]*`|'[^']*'|\"[^\"]*\"|[][(){}|]", text):
        depth += (match[0] in "([{") - (match[0] in ")]}")
        if match[0] == "|" and depth == 0:
            before, after = text[: match.start()].strip(), text[match.end() :]
            if not re.fullmatch(rf"{_NAME}([+:^]{_NAME})*", after):
                raise SpecificationError(
                    f"After the bar of covariates={text!r}, name columns, joined by + or, for "
                    'their combinations, by ^: as in "log(appraisal) | county + region^year".'
                )
            terms = re.findall(rf"{_NAME}(?:[:^]{_NAME})*", after)
            names = ([_column_name(name) for name in re.findall(_NAME, term)] for term in terms)
            effects = dict.fromkeys(EffectTerm(tuple(columns), None) for columns in names)
            return type(text)(before or "1"), list(effects)
    return text, []


def _column_name(code: str) -> str:
    return re.sub(r"^C\((.*)\)$", r"\1", code.strip()).strip().strip("`")


def _without_bar(text: str) -> str:
    """The same formula, with the effects after any bar as C() terms."""
    before, effects = _split_at_bar(text) if isinstance(text, str) else (text, [])
    terms = [
        ":".join(f"C({name if name.isidentifier() else f'`{name}`'})" for name in effect.columns)
        for effect in effects
    ]
    return type(text)(" + ".join([before, *terms])) if effects else text


def formula_tokens(text: str, option: str) -> tuple[str, list[Any]]:
    """The terms before any bar, as text and as tokens."""
    before = _split_at_bar(text)[0] if option == "covariates" else text
    return before, _tokens(before, option)


def parse_formula(text: str, option: str = "covariates") -> Any:
    """The right-hand side of a regression, always with an intercept."""
    if not isinstance(text, str):
        raise _not_one_side(text, option)
    return _parsed(_without_bar(text) if option == "covariates" else text, option)


@lru_cache(maxsize=64, typed=True)  # A panel's markets all have the same.
def _parsed(text: str, option: str) -> Any:
    from formulaic import Formula, SimpleFormula
    from formulaic.errors import FormulaicError

    tokens = _tokens(text, option)
    try:
        if isinstance(text, SavedFormula):
            _refuse_unlisted(text, option, tokens)
        formula = Formula(f"{text} + 1")
    except (FormulaicError, SyntaxError, RecursionError) as error:
        raise _not_a_formula(text, option, error) from None
    if not isinstance(formula, SimpleFormula):
        raise _not_one_side(text, option)
    return formula


def check_formula(text: str, option: str) -> None:
    """Refuse what is no formula. A saved one may call anything until it is needed for a fit."""
    if isinstance(text, SavedFormula):
        _tokens(text, option)
    else:
        parse_formula(text, option)


def _term_columns(code: str, table: pd.DataFrame, saved: bool) -> Iterator[str]:
    from formulaic.transforms import TRANSFORMS

    tree, quoted = syntax_tree(code)
    not_columns, transformed, local = set[ast.AST](), set[ast.AST](), set[str]()
    for node in ast.walk(tree):
        match node:
            case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))]):
                not_columns.add(node.func)
                yield name
            case ast.Call(func=ast.Name(id=name)):
                not_columns.add(node.func)
                transformed.update(node.args[:1] if name in TRANSFORMS else ())
            case ast.Attribute(value=ast.Name(id=name)) if name in MODULES:
                not_columns.add(node.value)
            case ast.Attribute() if (dotted := ast.unparse(node)) in table.columns:
                if dotted.partition(".")[0] not in table.columns:
                    raise SpecificationError(
                        f"Within a call, a dot cannot be part of a name. Put backticks around "
                        f"column {dotted!r}: {code.replace(dotted, f'`{dotted}`')}."
                    )
            case ast.arg(arg=name) | ast.Name(id=name, ctx=ast.Store()):
                local.add(name)
    # In a saved formula any other name must be a column, which hides the built-in of that name.
    given = _TYPES | _FUNCTIONS if saved else {*vars(builtins), *TRANSFORMS, *local}
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and node not in not_columns:
            name = quoted.get(node.id, node.id)
            needed = name not in given or (node in transformed and name not in local)
            if needed or find_column(table, name) is not None:
                yield name


def formula_columns(
    text: str, table: pd.DataFrame, option: str = "covariates", formula: Any = None
) -> list[str]:
    """The names by which a formula reads columns; or by which some of its parsed terms do."""
    names: set[str] = set()
    terms = parse_formula(text, option) if formula is None else formula
    for factor in {factor for term in terms for factor in term.factors}:
        if factor.eval_method is factor.EvalMethod.LOOKUP:
            names.add(factor.expr)
        elif factor.eval_method is factor.EvalMethod.PYTHON:
            names.update(_term_columns(factor.expr, table, isinstance(text, SavedFormula)))
    return sorted(names)


def is_factor(name: str, text: str) -> bool:
    """Whether a formula puts a column inside C(), or after the bar."""
    return re.search(rf"\bC\(\s*`?{re.escape(name)}`?\s*[,)]", _without_bar(text)) is not None


@lru_cache(maxsize=64, typed=True)
def effect_terms(text: str) -> list[EffectTerm]:
    """Those after the bar; and before it, each column or C(column) that is in no other term."""
    before, effects = _split_at_bar(text)
    terms = [[factor.expr for factor in term.factors] for term in parse_formula(before)]
    shared = {code for codes in terms if len(codes) > 1 for code in codes}
    factors = (term.factors[0] for term in parse_formula(before) if len(term.factors) == 1)
    return effects + [
        EffectTerm((_column_name(factor.expr),), factor.expr)
        for factor in factors
        if factor.expr not in shared
        and (factor.eval_method is factor.EvalMethod.LOOKUP or re.fullmatch(_NAME, factor.expr))
    ]


def without_effects(text: str, effects: list[EffectTerm]) -> Any:
    """The parsed formula before any bar, less some of its `effect_terms`."""
    from formulaic import SimpleFormula

    formula, codes = parse_formula(_split_at_bar(text)[0]), {effect.code for effect in effects}
    return SimpleFormula([term for term in formula if term.factors[0].expr not in codes])


def term_codes(formula: Any) -> list[str]:
    """A parsed formula's terms as formulaic names them, without the intercept."""
    return [":".join(factor.expr for factor in term.factors) for term in formula[1:]]
