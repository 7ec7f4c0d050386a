"""The options under ``noise_model``: the errors that a simulation adds to a calibration."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from qinv_hw.config._fields import Section, Switch
from qinv_hw.reading.values import real, switch_or_none, text


def _drift(value: object) -> bool | str:
    """Read ``drift``, which is a switch or the name of a calibration file."""
    state = False if value is None else switch_or_none(value)
    return text(value) if state is None else state


class NoiseOptions(Section):
    """Errors that Aer's device model leaves out. Each is off unless it is named.

    Attributes:
        layered: Raise gate errors until they give the device's measured layer fidelity.
        zz: Add the static ZZ interaction between coupled qubits.
        one_sided_readout: Use separate probabilities for misreading 0 and misreading 1.
        cz_phase: An extra phase on |11> at every two-qubit gate, in radians.
        detuning_khz: The standard deviation of each qubit's static frequency offset.
        drift: ``True`` for a seeded random drift, or the file of a later calibration. The counts
            are then simulated on the drifted device.
        seed: The seed of the frequency offsets. It is not a config key: each experiment sets it
            to the run's seed.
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
        """Return the options as an experiment stores them, with the seed and without ``drift``.

        An experiment stores the drifted device as a separate calibration.
        """
        return self.model_dump(exclude={"drift"}) | {"seed": self.seed}


# ``noise_model: rough``: the errors that come from a device's own records.
ROUGH = NoiseOptions(layered=True, zz=True, one_sided_readout=True)
