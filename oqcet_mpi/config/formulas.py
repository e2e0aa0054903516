"""From a user's text to a formula. Python's parser finds its structure, and nothing of it is ever executed."""

import ast
import math
import warnings
from collections.abc import Mapping
from functools import reduce
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ..values.formula import LARGEST_VALUE, Call, Formula, Operation, Tree, at_quarter_turns, at_zero
from . import values
from .reader import TYPOGRAPHY, anchored
from .values import Broken, Parser, suggestion

LONGEST_TEXT = 2000
MOST_TERMS = 1000
DEEPEST = 200

FUNCTIONS = {
    "sin": Operation(np.sin, turns=at_quarter_turns),
    "cos": Operation(np.cos, turns=at_quarter_turns),
    "tan": Operation(np.tan, turns=at_quarter_turns),
    "asin": Operation(np.arcsin),
    "acos": Operation(np.arccos),
    "atan": Operation(np.arctan),
    "atan2": Operation(np.arctan2, 2, at_zero),
    "sinh": Operation(np.sinh),
    "cosh": Operation(np.cosh, turns=at_zero),
    "tanh": Operation(np.tanh),
    "exp": Operation(np.exp),
    "log": Operation(np.log),
    "log10": Operation(np.log10),
    "sqrt": Operation(np.sqrt),
    "hypot": Operation(np.hypot, 2, at_zero),
    "erf": Operation(np.vectorize(math.erf, otypes=[float])),
    "abs": Operation(np.abs, turns=at_zero),
    "sign": Operation(np.sign),
    "floor": Operation(np.floor),
    "ceil": Operation(np.ceil),
    "round": Operation(np.rint),
    "min": Operation(np.minimum, 2),
    "max": Operation(np.maximum, 2),
    "where": Operation(np.where, 3, at_zero),
}
SYNONYMS = {"arcsin": "asin", "arccos": "acos", "arctan": "atan", "arctan2": "atan2", "ln": "log"}
CONSTANTS = {"pi": math.pi, "π": math.pi}

MINUS = Operation(np.subtract, 2)
TIMES = Operation(np.multiply, 2)
OVER = Operation(np.divide, 2, at_zero)
IS_ZERO = Operation(np.logical_not, turns=at_zero)
AND = Operation(np.logical_and, 2, at_zero)
OPERATORS: dict[type, Operation] = {
    ast.UAdd: Operation(np.positive),
    ast.USub: Operation(np.negative),
    ast.Not: IS_ZERO,
    ast.Add: Operation(np.add, 2),
    ast.Sub: MINUS,
    ast.Mult: TIMES,
    ast.Div: OVER,
    ast.Pow: Operation(np.power, 2, at_zero),
    ast.Lt: Operation(np.less, 2),
    ast.LtE: Operation(np.less_equal, 2),
    ast.Gt: Operation(np.greater, 2),
    ast.GtE: Operation(np.greater_equal, 2),
    ast.And: AND,
    ast.Or: Operation(np.logical_or, 2, at_zero),
}


def _call(operation: Operation, *arguments: Tree) -> Call:
    return Call(operation, arguments)


def _binary(operator: ast.AST, left: Tree, right: Tree) -> Call:
    """The operators that jump back and forth are made of those that do not, whose ranges are easily bounded."""
    if isinstance(operator, ast.FloorDiv | ast.Mod):
        quotient = _call(FUNCTIONS["floor"], _call(OVER, left, right))
        return quotient if isinstance(operator, ast.FloorDiv) else _call(MINUS, left, _call(TIMES, right, quotient))
    if isinstance(operator, ast.Eq | ast.NotEq):
        equal = _call(IS_ZERO, _call(MINUS, left, right))
        return equal if isinstance(operator, ast.Eq) else _call(IS_ZERO, equal)
    if isinstance(operator, ast.BitXor):
        raise Broken("a formula that writes a power as **, not as ^")
    if type(operator) not in OPERATORS:
        raise Broken("a formula whose operators are + - * / // % **, comparisons, and, or and not")
    return _call(OPERATORS[type(operator)], left, right)


def _function(name: str, arguments: list[Tree]) -> Tree:
    operation = FUNCTIONS.get(SYNONYMS.get(name.lower(), name.lower()))
    if operation is None:
        raise Broken(f"a formula of known functions, which {name} is not ({suggestion(name, FUNCTIONS)})")
    if name in ("min", "max") and len(arguments) > 2:
        return reduce(lambda left, right: _call(operation, left, right), arguments)
    if len(arguments) != operation.arguments:
        raise Broken(f"a formula that gives {name} {operation.arguments} of its arguments, not {len(arguments)}")
    return _call(operation, *arguments)


def _tree(node: ast.AST, variables: tuple[str, ...]) -> Tree:
    """This is the whitelist: any other kind of node is refused."""

    def branches(*nodes: ast.AST) -> list[Tree]:
        return [_tree(each, variables) for each in nodes]

    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number) if abs(number) < 1e308 else math.inf
        case ast.Name(id=name) if name in variables:
            return name
        case ast.Name(id=name) if name.lower() in CONSTANTS:
            return CONSTANTS[name.lower()]
        case ast.Name(id=name):
            raise Broken(f"a formula in {', '.join(variables)} and pi, without the name {name}")
        case ast.UnaryOp(op=operator, operand=operand) if type(operator) in OPERATORS:
            return _call(OPERATORS[type(operator)], *branches(operand))
        case ast.BinOp(left=left, op=operator, right=right):
            return _binary(operator, *branches(left, right))
        case ast.BoolOp(op=operator, values=operands):
            return reduce(lambda first, second: _binary(operator, first, second), branches(*operands))
        case ast.Compare(left=left, ops=operators, comparators=others):
            compared = branches(left, *others)
            comparisons: list[Tree] = list(map(_binary, operators, compared, compared[1:]))
            return reduce(lambda first, second: _call(AND, first, second), comparisons)
        case ast.IfExp(test=condition, body=if_true, orelse=if_false):
            return _function("where", branches(condition, if_true, if_false))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            return _function(name, branches(*arguments))
    raise Broken(f"a formula of numbers, operators and plain functions, which {ast.unparse(node)[:40]} is not")


def _check_size(tree: Tree) -> None:
    """A remainder and a chain of comparisons use a branch twice, so a short text can have a vast tree."""
    level = [tree]
    terms = 0
    for _ in range(DEEPEST):
        terms += len(level)
        level = [argument for each in level if isinstance(each, Call) for argument in each.arguments]
        if not level or terms > MOST_TERMS:
            break
    if level:
        raise Broken(f"a formula of at most {MOST_TERMS} terms, nested at most {DEEPEST} deep")


def parse_formula(text: str, variables: tuple[str, ...]) -> Tree:
    if len(text) > LONGEST_TEXT:
        raise Broken(f"a formula of at most {LONGEST_TEXT} characters")
    try:
        with warnings.catch_warnings(action="ignore"):
            syntax = ast.parse(" ".join(text.translate(TYPOGRAPHY).split()), mode="eval")
        tree = _tree(syntax.body, variables)
    except Broken:
        raise
    except (RecursionError, MemoryError):
        raise Broken(f"a formula that is nested at most {DEEPEST} deep") from None
    except (SyntaxError, ValueError):
        raise Broken('a formula such as "0.5 * (x - 3)**2", with every * written and every bracket closed') from None
    _check_size(tree)
    return tree


def formula(key: str, *variables: str) -> Parser:
    """A number, or a text in these variables. What depends on the site may also be a table, or a file with one."""
    of_the_site = "x" in variables
    rule = "a number, or a formula in quotes"
    if of_the_site:
        variables = (*variables, "Lx", "Ly")
        rule += ', or a table as { file = "…" }'

    def parse(value: Any) -> Formula:
        if isinstance(value, str):
            return Formula(key, value.strip(), parse_formula(value, variables))
        if isinstance(value, Real):
            number = values.number(-LARGEST_VALUE, LARGEST_VALUE)(value)
            return Formula(key, number, number)
        if of_the_site and isinstance(value, Mapping) and [str(name).lower() for name in value] == ["file"]:
            (path,) = value.values()
            return Formula(key, {"file": anchored(values.text(str(path)), Path())})
        if of_the_site and np.ndim(np.array(value, object)) == 2:
            rows = values.site_table(value)
            return Formula(key, rows, np.array(rows))
        raise Broken(rule)

    return parse
