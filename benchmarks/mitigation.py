"""The error that each method leaves, in simulation: python -m benchmarks.mitigation

With 10^8 shots for each setting, shot noise is below 1e-5, so what is left of 1 - F is bias.
It first compares sets of ZNE scales, and with --folds it does only that.
"""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

import qinv_hw

JOBS = [
    {"protocol": ["compact", "paper"], "mitigation": {"readout": True, "zne": True}},
    {"protocol": "paper-clean", "mitigation": {"readout": True, "postselect": True}},
    {"protocol": "paper-clean", "mitigation": {"postselect": True}},
]
BACKENDS = ["fake_boston", "fake_pittsburgh", "fake_kingston"]
FOLDS = [
    ([1, 3, 5], "richardson"),
    ([1, 2, 3], "richardson"),
    ([1, 2, 3], "exponential"),
    ([1, 1.5, 2], "exponential"),
    ([1, 1.2, 1.4], "exponential"),
]


def partial_folds() -> None:
    """Print how far ZNE ends from the noiseless fidelity, for each set of scales and fit."""
    print(f"ZNE minus the noiseless fidelity, with readout correction, on {', '.join(BACKENDS)}")
    for scales, fit in FOLDS:
        mitigation = {"readout": True, "zne": {"scales": scales, "fit": fit}}
        job = {"protocol": ["compact", "paper", "lean"], "backend": BACKENDS, "shots": 10**8}
        with tempfile.TemporaryDirectory() as folder:
            summary = qinv_hw.run(
                {**job, "mitigation": mitigation}, out=Path(folder) / "run"
            ).summary
        rows = summary[summary.method == "zne"]
        gaps = (rows.fidelity - rows.ideal_fidelity).round(4).groupby(rows.protocol).agg(list)
        print(scales, fit, gaps.to_dict(), flush=True)


def main() -> None:
    partial_folds()
    if "--folds" in sys.argv[1:]:
        return
    for job in JOBS:
        with tempfile.TemporaryDirectory() as folder:
            config = {**job, "backend": BACKENDS, "shots": 10**8}
            summary = qinv_hw.run(config, out=Path(folder) / "run").summary
        summary["error"] = 1 - summary.fidelity
        keys = ["protocol", "backend"]
        table = summary.pivot(index=keys, columns="method", values="error")
        last = summary.method.iloc[-1]
        table["share left"] = (table[last] / table["raw"]).abs()
        if last == "postselected":
            table["accepted"] = summary[summary.method == last].set_index(keys).acceptance_rate
        print(f"1 - F with {job['mitigation']}\n{table.round(4).to_string()}\n", flush=True)


if __name__ == "__main__":
    main()
