"""The record of what a config would run and cost."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from qinv_hw.config import Ensemble, Settings
from qinv_hw.experiment.plan import Experiment, Pair

if TYPE_CHECKING:
    import pandas as pd

    from qinv_hw.experiment.survey import Survey
    from qinv_hw.runners.ibm import Cost
    from qinv_hw.store.journal import Instance


@dataclass(frozen=True, repr=False)
class Plan:
    """The compiled experiments of a config. Every fidelity in it is a simulated prediction.

    Attributes:
        notes: What reading the config and compiling it had to say, each sentence once.
        warnings: What checking the account, the devices and the budget had to say.
        payers: The instance that would pay for each real device, with its plan.
    """

    settings: Settings
    ensemble: Ensemble
    pairs: tuple[Pair, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    payers: Mapping[str, Instance] = field(default_factory=dict)

    def __post_init__(self) -> None:
        compiling = (note for experiment in self.experiments for note in experiment.notes)
        object.__setattr__(self, "notes", tuple(dict.fromkeys([*self.notes, *compiling])))

    def __repr__(self) -> str:
        count = len(self.experiments)
        head = f"<Plan {self.settings.name!r}: {count} experiment{'s' * (count != 1)}, predicted>"
        shown = ["protocol", "backend", "two_qubit_gates", "predicted_raw_fidelity", "headroom"]
        lines = [head, self.table[shown].to_string(index=False, max_rows=20)] if count else [head]
        lines += [f"Cannot run: {pair.reason}" for pair in self.pairs if pair.reason]
        lines += [f"Note: {note}" for note in self.notes]
        lines += [f"Warning: {warning}" for warning in self.warnings]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        from qinv_hw.report.notebook import plan_html

        paid = any(experiment.paid for experiment in self.experiments)
        remarks = [f"On hardware: {self.cost.span}."] if paid else []
        remarks += [f"{device} is charged to {payer}." for device, payer in self.payers.items()]
        remarks += self.warnings
        return plan_html(self.settings.name, self.pairs, self.rows(), remarks, self.notes)

    @property
    def experiments(self) -> list[Experiment]:
        """The experiments of every pair that can run."""
        return [experiment for pair in self.pairs for experiment in pair.experiments]

    @property
    def surveys(self) -> list[Survey]:
        """The survey of every pair that has one."""
        return [pair.survey for pair in self.pairs if pair.survey]

    @property
    def cost(self) -> Cost:
        """Jobs, shots and QPU seconds of the hardware experiments, or else of all on hardware."""
        from qinv_hw.runners.ibm import estimate

        paid = [experiment for experiment in self.experiments if experiment.paid]
        surveys = [survey for survey in self.surveys if survey.main.paid or not paid]
        return estimate(
            paid or self.experiments,
            len(self.ensemble),
            surveys=surveys,
        )

    @property
    def table(self) -> pd.DataFrame:
        """One row for each experiment."""
        import pandas as pd

        return pd.DataFrame(self.rows())

    def rows(self) -> list[dict[str, Any]]:
        """Return the rows of :attr:`table` as plain data."""
        from qinv_hw.analysis import shots_for_verdict

        rows = []
        for experiment in self.experiments:
            bound, shots = shots_for_verdict(experiment, self.ensemble) or (None, None)
            raw, rough = experiment.predicted_raw_fidelity, experiment.rough_raw_fidelity
            rows.append(
                {
                    "protocol": experiment.protocol,
                    "backend": experiment.backend,
                    "noise_scale": experiment.noise_scale,
                    "round": experiment.round,
                    "qubits": experiment.comb.qubits,
                    "two_qubit_gates": experiment.comb.two_qubit_gates,
                    "depth": experiment.comb.depth,
                    "predicted_fidelity": experiment.predicted_fidelity,
                    "predicted_raw_fidelity": raw,
                    "bound": bound,
                    "shots_for_verdict": shots,
                    "headroom": bound and experiment.headroom(raw, bound),
                    "rough_raw_fidelity": rough,
                    "circuit": experiment.comb.name,
                    "calls": experiment.comb.calls,
                    "ideal_fidelity": experiment.ideal_fidelity,
                }
            )
        return rows
