"""Ranking devices, and exporting the circuit for one."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qinv_hw.config import backend_name, protocol_name
from qinv_hw.errors import InputError
from qinv_hw.protocols.registry import shipped
from qinv_hw.workflow.planning import plan
from qinv_hw.workflow.plans import Plan

if TYPE_CHECKING:
    import pandas as pd

_RANKED = ("predicted_fidelity", "predicted_raw_fidelity", "two_qubit_gates", "qubits")


def rank_backends(
    protocol: Any = "compact", backends: Any = "fake_*", *, max_calls: int | None = None
) -> pd.DataFrame:
    """Return devices by simulated fidelity, best first; those that cannot run have a ``reason``.

    Args:
        protocol: One item as under ``protocol`` in a config.
        backends: One or more items as under ``backend``, Qiskit backends included.
        max_calls: As in a config.

    Example:
        >>> rank_backends("optimal1", ["fake_lima", "ideal"]).backend.tolist()
        ['ideal', 'fake_lima']
    """
    import pandas as pd

    planned = _plan(protocol, backends, max_calls)
    last_round = {row["backend"]: row for row in planned.rows()}
    rows = sorted(last_round.values(), key=lambda row: -row["predicted_fidelity"])
    rows += [{"backend": p.backend, "reason": p.reason} for p in planned.pairs if p.reason]
    # A protocol that is one circuit everywhere keeps its six columns.
    columns = [
        "backend",
        *_RANKED,
        "reason",
        *("circuit", "calls", "ideal_fidelity") * _chooses(planned),
    ]
    return pd.DataFrame(rows, columns=columns)


def export(
    protocol: Any, backend: Any, out: str | os.PathLike[str], *, max_calls: int | None = None
) -> dict[str, Any]:
    """Write circuit.qpy, .qasm, .svg and .json to ``out``, and return the last as data.

    An earlier export there is replaced. Other files of those names are not. The other arguments
    are as in :func:`rank_backends`, with one backend.

    Raises:
        InputError: If a name is unknown, the protocol does not fit, or ``out`` cannot be used.

    Example:
        >>> export("optimal3", "ideal", "exported")["calls"]
        3
    """
    from qinv_hw.workflow.exporting import check_folder, write_export

    folder = Path(out).expanduser()
    check_folder(folder)
    one = backend_name(backend) if isinstance(backend, str) else backend
    experiment = _plan(protocol, [one], max_calls).experiments[-1]
    ideal = {
        "ideal_fidelity": experiment.ideal_fidelity,
        "ideal_worst_fidelity": experiment.ideal_worst_fidelity,
    }
    return write_export(experiment, folder, ideal)


def _plan(protocol: Any, backends: Any, max_calls: int | None) -> Plan:
    one = protocol_name(protocol) if isinstance(protocol, str) else protocol
    limit = {} if max_calls is None else {"max_calls": max_calls}
    try:
        return plan({"protocol": [one], "backend": backends, **limit})
    except InputError as error:  # there is no config to point at
        raise type(error)(str(error).removeprefix("config: ")) from None


def _chooses(planned: Plan) -> bool:
    (entry,) = planned.settings.protocols
    return isinstance(entry, str) and shipped()[entry].chooses
