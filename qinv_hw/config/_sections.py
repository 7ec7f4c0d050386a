"""The nested sections of a config: ``mitigation``, ``budget``, ``executor`` and ``survey``."""

from __future__ import annotations

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, field_validator, model_validator

from qinv_hw.config._fields import REALS, Label, Section, Switch, one_of, section_from_switch
from qinv_hw.errors import InputError
from qinv_hw.reading import limits
from qinv_hw.reading.values import real, whole

_FITS = ("exponential", "linear", "richardson")
_Fit = Annotated[
    Literal["exponential", "linear", "richardson"], BeforeValidator(one_of("fit", _FITS))
]
_Scale = Annotated[float, BeforeValidator(real(1, limits.MAX_SCALE))]
_Seconds = Annotated[float, BeforeValidator(real(0, 10**9))]
_Workers = Annotated[int, BeforeValidator(whole(1, limits.MAX_WORKERS))]


class Zne(Section):
    """Zero-noise extrapolation: the noise scales, ascending from 1, and the curve to fit."""

    scales: Annotated[tuple[_Scale, ...], BeforeValidator(REALS)] = (1.0, 3.0, 5.0)
    fit: _Fit = "exponential"

    @field_validator("scales")
    @classmethod
    def _check_scales(cls, scales: tuple[float, ...]) -> tuple[float, ...]:
        if len(set(scales)) < len(scales):
            raise InputError("a scale is repeated. Give each once, with a decimal point.")
        if not 2 <= len(scales) <= limits.MAX_SCALES or 1 not in scales:
            raise InputError(f"give 2 to {limits.MAX_SCALES} scales including 1, as in [1, 3, 5].")
        return tuple(sorted(scales))


class Mitigation(Section):
    """Error mitigation and suppression. Everything is off unless named."""

    readout: Switch = False
    zne: Zne | None = None
    postselect: Switch = False
    twirling: Switch = False
    decoupling: Switch = False

    @property
    def needing_mitiq(self) -> tuple[str, ...]:
        """The mitigations that are switched on and need mitiq, by their keys."""
        return tuple(key for key in ("readout", "zne") if getattr(self, key))

    @field_validator("zne", mode="before")
    @classmethod
    def _zne_switch(cls, value: Any) -> Any:
        return section_from_switch(value, Zne)


class Budget(Section):
    """The most that a hardware run may spend; ``None`` sets no cap."""

    qpu_seconds: _Seconds | None = None

    @field_validator("qpu_seconds", mode="before")
    @classmethod
    def _no_thousands_point(cls, value: Any) -> Any:
        """Refuse text such as "1.000", whose point may mark decimals or thousands."""
        if isinstance(value, str) and re.fullmatch(r"[1-9]\d{0,2}\.000", value):
            return whole(0, 10**9)(value)
        return value


class Executor(Section):
    """Where simulations run: a Dask scheduler's address, or a number of local processes."""

    dask: Label = None
    workers: _Workers | None = None

    @model_validator(mode="after")
    def _only_one(self) -> Self:
        if self.dask is not None and self.workers is not None:
            raise InputError("give dask or workers, not both: a cluster has its own workers.")
        return self


class SurveyOptions(Section):
    """The options of a survey, which tries candidates on the device before the measurement."""

    candidates: Annotated[int, BeforeValidator(whole(2, limits.MAX_CANDIDATES))] = 48
