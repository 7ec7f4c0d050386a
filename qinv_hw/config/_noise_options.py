"""The one record of what a simulation adds to a device's calibration."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from qinv_hw.config._fields import Section, Switch
from qinv_hw.reading.values import real, switch_or_none, text


def _drift(value: object) -> bool | str:
    state = False if value is None else switch_or_none(value)
    return text(value) if state is None else state


class NoiseOptions(Section):
    """Errors that Aer's device model leaves out. Each is off unless it is named.

    Attributes:
        layered: Raise gate errors until they give the device's measured layer fidelity.
        zz: Static ZZ between coupled qubits.
        one_sided_readout: Misread 0 and 1 each at its own rate.
        cz_phase: Radians on |11> at every two-qubit gate.
        detuning_khz: The standard deviation of each qubit's static frequency offset.
        drift: True for a seeded drift, or the calibration file that the counts come from.
        seed: Draws the frequency offsets. An experiment has the run's seed here, so it is no
            config key.
    """

    layered: Switch = False
    zz: Switch = False
    one_sided_readout: Switch = False
    cz_phase: Annotated[float, BeforeValidator(real(-7, 7))] = 0.0
    detuning_khz: Annotated[float, BeforeValidator(real(0, 10**5))] = 0.0
    drift: Annotated[bool | str, BeforeValidator(_drift)] = False
    seed: int = Field(default=0, exclude=True)

    @classmethod
    def config_keys(cls) -> list[str]:
        """Return the keys as a config spells them."""
        return [key for key in super().config_keys() if key != "seed"]

    def changed(self, **options: Any) -> NoiseOptions:
        """Return a copy with those options changed."""
        return self.model_copy(update=options)

    def to_json(self) -> dict[str, Any]:
        """Return what an experiment stores. It keeps the drift as a calibration of its own."""
        return self.model_dump(exclude={"drift"}) | {"seed": self.seed}


# ``noise_model: rough``: the errors that come from a device's own records.
ROUGH = NoiseOptions(layered=True, zz=True, one_sided_readout=True)
