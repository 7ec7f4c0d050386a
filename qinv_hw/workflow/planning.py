"""What a config would run and cost, before anything is spent."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from qinv_hw import _mitiq
from qinv_hw.config import Config, load_config
from qinv_hw.errors import InputError, PlacementError
from qinv_hw.experiment.plan import Pair
from qinv_hw.runners.interface import Progress
from qinv_hw.runners.pool import Pool
from qinv_hw.store.folder import requested_pairs
from qinv_hw.workflow.inputs import Inputs
from qinv_hw.workflow.plans import Plan
from qinv_hw.workflow.terminal import progress_bars

Source = str | os.PathLike[str] | Mapping[str, Any]


def plan(config: Source) -> Plan:
    """Compile a config and estimate its cost, without running or writing anything.

    Raises:
        InputError: If the config is bad, or none of its protocols fits any of its backends.

    Example:
        >>> found = plan({"protocol": "optimal3", "backend": "ideal"})
        >>> round(found.rows()[0]["predicted_fidelity"], 4)
        0.933
    """
    loaded = load_config(config)
    inputs, wanted = inputs_of(loaded), requested_pairs(loaded.settings)
    with Pool(loaded.settings.executor) as pool, progress_bars() as progress:
        pairs = plan_paid(inputs, wanted, progress)
        pairs += plan_free(pool, inputs, wanted, progress)
    order = {names: place for place, names in enumerate(wanted)}
    pairs.sort(key=lambda pair: order[pair.protocol, pair.backend])
    require_runnable(loaded, pairs)
    found = plan_of(loaded, inputs, pairs)
    try:
        return replace(found, warnings=preflight(found, inputs))
    except InputError as error:  # seeing the plan is how one finds what to cut
        return replace(found, warnings=(f"`qinv run` will refuse this: {error}",))


def inputs_of(config: Config, *, wait: bool = True) -> Inputs:
    """Return the protocols and backends that a config names.

    Raises:
        InputError: If the config needs mitiq, and that is not installed.
    """
    if (keys := config.settings.mitigation.by_mitiq) and not _mitiq.is_installed():
        raise InputError(
            f"{config.where('mitigation')}: mitiq is not installed, and is needed for "
            f"{' and '.join(keys)}. Nothing was run. Turn that off under mitigation to get the raw "
            f"figures. {_mitiq.REMEDY}"
        )
    return Inputs(config.settings, len(config.ensemble), config.folder, config.objects, wait)


def plan_of(config: Config, inputs: Inputs, pairs: Sequence[Pair]) -> Plan:
    """Return the plan of those pairs, with the instances that would pay."""
    paid = [experiment for pair in pairs for experiment in pair.experiments if experiment.paid]
    payers = inputs.ibm.payers(paid) if paid else {}
    return Plan(config.settings, config.ensemble, tuple(pairs), config.notes, payers=payers)


def preflight(found: Plan, inputs: Inputs) -> tuple[str, ...]:
    """Return what to know before spending, or raise :class:`InputError` if it cannot be spent."""
    paid = [experiment for experiment in found.experiments if experiment.paid]
    surveys = [survey for survey in found.surveys if survey.main.paid]
    return inputs.ibm.preflight(paid, len(found.ensemble), surveys=surveys) if paid else ()


def plan_paid(inputs: Inputs, wanted: Sequence[tuple[str, str]], progress: Progress) -> list[Pair]:
    """Compile the hardware pairs among ``wanted`` for the live calibrations."""
    tasks = [names for names in wanted if inputs.sources[names[1]].runner == "ibm"]
    pairs: list[Pair] = []
    for names in tasks:
        progress("Compiling for hardware", len(pairs), len(tasks))
        pairs.append(inputs.builder(*names).pair())
        progress("Compiling for hardware", len(pairs), len(tasks))
    return pairs


def plan_free(
    pool: Pool, inputs: Inputs, wanted: Sequence[tuple[str, str]], progress: Progress
) -> Iterator[Pair]:
    """Yield the other pairs among ``wanted`` as they are compiled."""
    from qinv_hw.experiment.build import Builder

    tasks = [(inputs.builder(p, b),) for p, b in wanted if inputs.sources[b].runner != "ibm"]
    for _, pair in pool.map(Builder.pair, tasks, "Compiling", progress):
        yield pair


def require_runnable(config: Config, pairs: Sequence[Pair]) -> None:
    """Raise :class:`PlacementError`, with the line at fault, if no pair can run."""
    if not any(pair.experiments for pair in pairs):
        reasons = sorted(str(pair.reason) for pair in pairs)
        key = "qubits" if config.settings.qubits and '"qubits"' in reasons[0] else "backend"
        raise PlacementError(f"{config.where(key)}: " + "\n".join(reasons))
