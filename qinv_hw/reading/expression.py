"""Parse arithmetic such as ``pi/2`` or ``exp(i pi/4)/sqrt(2)``, without running it as Python.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed | power}
signed  = {"+" | "-"} power
power   = atom ["^" signed]
atom    = number | constant | function "(" sum ")" | "(" sum ")"
"""

from __future__ import annotations

import cmath
import math
import re
from collections.abc import Callable

from qinv_hw.errors import InputError
from qinv_hw.reading.limits import MAX_ANGLE, MAX_DEPTH, MAX_EXPRESSION_LENGTH
from qinv_hw.reading.messages import show

_CONSTANTS = {"pi": math.pi, "i": 1j, "j": 1j, "deg": math.pi / 180, "rad": 1.0}
_CONSTANTS["degree"] = _CONSTANTS["degrees"] = _CONSTANTS["deg"]
_FUNCTIONS: dict[str, Callable[[complex], complex]] = {
    "sqrt": cmath.sqrt,
    "exp": cmath.exp,
    "cos": cmath.cos,
    "sin": cmath.sin,
    "tan": cmath.tan,
    "acos": cmath.acos,
    "asin": cmath.asin,
    "atan": cmath.atan,
    "arccos": cmath.acos,
    "arcsin": cmath.asin,
    "arctan": cmath.atan,
}
_SYMBOLS = str.maketrans(
    {
        "\N{GREEK SMALL LETTER PI}": " pi ",
        "\N{DEGREE SIGN}": " deg ",
        "\N{MINUS SIGN}": "-",
        "\N{EN DASH}": "-",
        "\N{MULTIPLICATION SIGN}": "*",
        "\N{MIDDLE DOT}": "*",
        "\N{FULLWIDTH FULL STOP}": ".",
        "\N{FULLWIDTH HYPHEN-MINUS}": "-",
    }
)
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_TOKEN = re.compile(rf"{_NUMBER}|[a-z]+|\S")
_HELP = "Write it like 0.3, pi/2 or 0.5+0.5i."


def parse_complex(value: object) -> complex:
    """Return a number, or the value of an expression in text, as a complex number.

    Raises:
        InputError: If the value is neither, or is not finite. The caller must add the place.
    """
    if isinstance(value, bool) or not isinstance(value, str | int | float | complex):
        raise InputError(f"expected a number, found {show(value)}.")
    if isinstance(value, str) and len(value) > MAX_EXPRESSION_LENGTH:
        raise InputError(f"a number is limited to {MAX_EXPRESSION_LENGTH} characters.")
    try:
        try:
            number = complex(value)
        except ValueError:
            number = _Parser(str(value)).parse()
    except InputError:
        raise
    except (ArithmeticError, ValueError):
        number = complex(math.nan)
    if not cmath.isfinite(number):
        raise InputError(f"{show(value)} is not a finite number.")
    return number


def parse_real(value: object) -> float:
    """Return a number, or the value of an expression in text, which must be real and finite."""
    number = parse_complex(value)
    if abs(number.imag) > 1e-12:
        raise InputError(f"expected a real number, found {show(value)}.")
    return number.real


def parse_angle(value: object) -> float:
    """Return a number or an expression as an angle in radians, refusing an enormous one."""
    angle = parse_real(value)
    if abs(angle) > MAX_ANGLE:
        raise InputError(f"the angle {show(value)} is past the limit of {MAX_ANGLE:,} radians.")
    return angle


class _Parser:
    """A recursive-descent parser, with a method for each rule of the module's grammar."""

    def __init__(self, text: str) -> None:
        self._text = text
        text = text.lower().translate(_SYMBOLS).replace("**", "^")
        text = re.sub(r"\b(?:np|numpy|math)\.(?:(?:float|complex|int)\d+)?|\\(?=pi)", " ", text)
        # Mathematica: a precision mark as in 0.5`16, an exponent as in 1.*^-5, and Sqrt[2].
        text = re.sub(r"`[`\d.]*", "", text).replace("*^", "e").replace("\\[pi]", " pi ")
        if re.search(r"[a-z]\[", text):
            text = text.replace("[", "(").replace("]", ")")
        text = re.sub(rf"\N{{SQUARE ROOT}}({_NUMBER})", r" sqrt(\1)", text)
        self._tokens = _TOKEN.findall(text.replace("\N{SQUARE ROOT}", " sqrt"))[::-1]
        self._last = ""
        self._depth = 0

    def parse(self) -> complex:
        if "," in self._tokens:
            raise self._error("Use a decimal point, and no comma.")
        value = self._sum()
        if self._tokens:
            raise self._error()
        return value

    def _error(self, advice: str = _HELP) -> InputError:
        return InputError(f"cannot read {show(self._text)} as a number. {advice}")

    def _peek(self) -> str:
        return self._tokens[-1] if self._tokens else ""

    def _take(self, *options: str) -> bool:
        """Consume the next token if it is one of the options, and return whether it was."""
        if self._peek() not in options:
            return False
        self._last = self._tokens.pop()
        return True

    def _sum(self) -> complex:
        value = self._product()
        while self._peek() in ("+", "-"):
            value += self._product()
        return value

    def _product(self) -> complex:
        value = self._signed()
        divided = False
        while True:
            if self._take("*"):
                value, divided = value * self._signed(), False
            elif self._take("/"):
                value, divided = value / self._signed(), True
            elif self._factor_follows():
                if divided and self._peek() not in ("deg", "degree", "degrees", "rad"):
                    raise self._error("Add brackets or * to show what the division covers.")
                value *= self._power()
            else:
                return value

    def _factor_follows(self) -> bool:
        """Return whether the next token starts a factor that is written without "*".

        This allows "2pi" and "i0.5", but not "1 000" or "pi2", which are more likely typing errors.
        """
        token = self._peek()
        if re.fullmatch(_NUMBER, token):
            return self._last in ("i", "j")
        return token == "(" or token.isalpha()

    def _signed(self) -> complex:
        negative = False
        while self._take("+", "-"):
            negative ^= self._last == "-"
        value = self._power()
        # Unlike negation, this keeps the imaginary zero positive, so that sqrt(-1) is +i.
        return 0j - value if negative else value

    def _power(self) -> complex:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise self._error(f"It is nested deeper than the limit of {MAX_DEPTH} levels.")
        value = self._atom()
        if self._take("^"):
            value **= self._signed()
        self._depth -= 1
        return value

    def _atom(self) -> complex:
        token = self._peek()
        if token == "(":
            return self._bracket()
        if not token:
            raise self._error()
        self._take(token)
        if token in _CONSTANTS:
            return complex(_CONSTANTS[token])
        if token in _FUNCTIONS:
            return _FUNCTIONS[token](self._bracket())
        # Euler's number is read only as the base of a power, or the typo "2e" would be 5.44.
        if token == "e" and self._peek() == "^":
            return complex(math.e)
        if re.fullmatch(_NUMBER, token):
            return complex(token)
        raise self._error()

    def _bracket(self) -> complex:
        if not self._take("("):
            raise self._error()
        value = self._sum()
        if not self._take(")"):
            raise self._error("A bracket is not closed.")
        return value
