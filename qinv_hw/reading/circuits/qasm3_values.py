"""Parse OpenQASM 3 into a syntax tree, and evaluate its constant expressions and indices."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from antlr4 import CommonTokenStream, InputStream, PredictionMode
from antlr4.error.ErrorListener import ErrorListener
from openqasm3 import ast, parser

from qinv_hw.errors import InputError
from qinv_hw.reading.messages import show

CONSTANTS: dict[str, Any] = {"pi": math.pi, "tau": math.tau, "euler": math.e}
CONSTANTS |= {"\u03c0": math.pi, "\u03c4": math.tau, "\u2107": math.e}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in ("sqrt", "exp", "log", "sin", "cos", "tan", "pow")},
    **{f"arc{name}": getattr(math, f"a{name}") for name in ("sin", "cos", "tan")},
}
_OPERATORS: dict[str, Callable[[Any, Any], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "%": operator.mod,
    "**": math.pow,
}


class _RaisingListener(ErrorListener):
    """Turns the parser's first syntax error into an ``InputError`` that names its line."""

    def __init__(self, label: str) -> None:
        self._label = label

    def syntaxError(self, _: Any, token: Any, line: int, column: int, *__: Any) -> None:
        near = f", at {show(token.text)}" if token else ""
        raise InputError(
            f"{self._label}, line {line}: not valid OpenQASM 3 in column {column + 1}{near}. "
            'Check the spelling, and that the statement before it ends in ";".'
        )


def parse(text: str, label: str) -> ast.Program:
    """Return a program's tree, as ``openqasm3.parse`` does, but with the line of an error."""
    for mode in (PredictionMode.SLL, PredictionMode.LL):  # the first is many times faster
        lexer = parser.qasm3Lexer(InputStream(text))
        grammar = parser.qasm3Parser(CommonTokenStream(lexer))
        grammar._interp.predictionMode = mode
        for part in (lexer, grammar):
            part.removeErrorListeners()
            part.addErrorListener(_RaisingListener(label))
        try:
            return parser.QASMNodeVisitor().visitProgram(grammar.program())
        except InputError as error:
            refusal = error
        except parser.QASM3ParsingError as error:
            cause = show(str(error).partition(": ")[2])
            raise InputError(
                f"{label}, line {getattr(error, 'line', 1)}: not valid OpenQASM 3: {cause}."
            ) from None
        except ValueError:
            raise InputError(f"{label}: a number has far too many digits.") from None
    raise refusal


def number(node: Any, names: Mapping[str, Any]) -> Any:
    """Return the finite int or float value of an expression. The caller adds an error's place."""
    try:
        value = _evaluate(node, names)
        if isinstance(value, int | float) and abs(value) < 1e15:
            return value
    except InputError:
        raise
    except (ArithmeticError, ValueError, TypeError):
        pass
    raise InputError("a number here is not finite, or is far too large.")


def integer(node: Any, names: Mapping[str, Any]) -> int:
    """Return the whole number that an expression stands for."""
    value = number(node, names)
    if value != int(value):
        raise InputError(f"expected a whole number, found {value}.")
    return int(value)


def indices(node: Any, names: Mapping[str, Any], last: int | None = None) -> Sequence[int]:
    """Return the integers in a set, a single index, or a range, which includes its end.

    If ``last``, the highest index of a register, is given, a range may omit either end, and a
    negative end counts back from the end of the register.
    """
    if isinstance(node, ast.DiscreteSet):
        return [integer(value, names) for value in node.values]
    if not isinstance(node, ast.RangeDefinition):
        return [integer(node, names)]
    step = 1 if node.step is None else integer(node.step, names)
    if not step:
        raise InputError("a range cannot have a step of 0.")

    def end(part: Any, default: int | None) -> int:
        if part is None and default is not None:
            return default
        if part is None:
            raise InputError("the range of a loop needs its end, as in [0:3].")
        value = integer(part, names)
        return value + last + 1 if last is not None and -last - 1 <= value < 0 else value

    if step > 0:
        return range(end(node.start, 0), end(node.end, last) + 1, step)
    return range(end(node.start, last), end(node.end, 0) - 1, step)


def select_wires(
    wires: tuple[int, ...], subscripts: list[Any], names: Mapping[str, Any]
) -> tuple[int, ...]:
    """Return the wires of a register that remain after applying each subscript in turn."""
    for index in subscripts:
        if isinstance(index, list) and len(index) != 1:
            raise InputError("a register takes one index.")
        size = len(wires)
        chosen = indices(index[0] if isinstance(index, list) else index, names, size - 1)
        if not chosen or any(not -size <= place < size for place in chosen):
            raise InputError(f"an index is out of range: the register has 0 to {size - 1}.")
        wires = tuple(wires[place] for place in chosen)
    return wires


def _evaluate(node: Any, names: Mapping[str, Any]) -> Any:
    if isinstance(node, ast.IntegerLiteral | ast.FloatLiteral):
        return node.value
    if isinstance(node, ast.Identifier):
        if not isinstance(names.get(node.name), int | float):
            raise InputError(f"{show(node.name)} is not a known number. Put a number in its place.")
        return names[node.name]
    if isinstance(node, ast.UnaryExpression) and node.op.name == "-":
        return -number(node.expression, names)
    if isinstance(node, ast.FunctionCall) and node.name.name in _FUNCTIONS:
        return _FUNCTIONS[node.name.name](*(number(value, names) for value in node.arguments))
    if isinstance(node, ast.BinaryExpression) and node.op.name in _OPERATORS:
        left, right = number(node.lhs, names), number(node.rhs, names)
        if node.op.name == "/" and isinstance(left, int) and isinstance(right, int):
            if left % right:
                raise InputError(
                    f"OpenQASM 3 rounds {left}/{right} to a whole number. "
                    f"Write {left}.0/{right} for the fraction."
                )
            return left // right
        return _OPERATORS[node.op.name](left, right)
    raise InputError(
        f"cannot work out this expression. Use numbers, + - * / ** and {', '.join(_FUNCTIONS)}."
    )
