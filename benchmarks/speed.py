"""Time whole `qinv run` processes beside qiskit-experiments: python -m benchmarks.speed

Both measure paper-drawn on fake_boston with 4000 shots for each setting. qiskit-experiments, called
the peer below, is timed on a few unitaries and scaled to 60, with its start-up counted once.
"""

from __future__ import annotations

import argparse
import json
import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

JOB = {"protocol": "paper-drawn", "backend": "fake_boston", "shots": 4000}
CONFIGS = Path(__file__).parents[1] / "configs"


def timed(arguments: list[str], cache: Path) -> tuple[float, float, str]:
    """Run Python and return its seconds, the peak MB of its process tree, and its output."""
    import psutil

    environment = {**os.environ, "QINV_CACHE_DIR": str(cache)}
    with tempfile.TemporaryFile("w+") as output:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen([sys.executable, *arguments], env=environment, stdout=output)
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            try:
                tree = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in tree))
            except psutil.NoSuchProcess:
                pass
            time.sleep(0.05)
        seconds = time.perf_counter() - start
        if ended[1]:
            raise SystemExit(f"{arguments} failed")
        output.seek(0)
        own_peak = ended[2].ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return seconds, max(peak, own_peak) / 1e6, output.read()


def time_run(label: str, config: dict | Path, repeats: int, cache: Path | None = None) -> float:
    """Print and return the median time of a run, from an empty cache unless one is given."""
    samples = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as name:
            folder, file = Path(name), config
            if isinstance(config, dict):
                file = folder / "job.yaml"
                file.write_text(json.dumps(config))
            command = ["-m", "qinv_hw", "run", str(file), "--out", str(folder / "run")]
            samples.append(timed(command, cache or folder / "cache")[:2])
            row = json.loads((folder / "run/summary.json").read_text())["rows"][0]
    seconds = statistics.median(sample[0] for sample in samples)
    peak = max(sample[1] for sample in samples)
    print(f"{label:42} {seconds:8.1f} s {peak:6.0f} MB   raw F {row['fidelity']:.3f}", flush=True)
    return seconds


def peer(exported: Path, model: str, unitaries: int) -> None:
    """Run ProcessTomography on the exported circuit; print each unitary's time and fidelity."""
    from qiskit import qpy
    from qiskit.quantum_info import Operator
    from qiskit_aer import AerSimulator
    from qiskit_experiments.library import ProcessTomography
    from qiskit_ibm_runtime.fake_provider import FakeBoston

    from benchmarks.reference import CutDown, with_waits
    from qinv_hw.config import design

    facts = json.loads((exported / "circuit.json").read_text())
    with (exported / "circuit.qpy").open("rb") as stream:
        (circuit,) = qpy.load(stream)
    cut = CutDown(FakeBoston(), facts["qubits"])
    circuit = with_waits(cut.narrow(circuit), cut.target)
    simulator = AerSimulator.from_backend(FakeBoston() if model == "full" else cut)
    ensemble, rows = design(0), []
    for angles, matrix in list(zip(ensemble.angles, ensemble.matrices, strict=True))[:unitaries]:
        start = time.perf_counter()
        experiment = ProcessTomography(
            circuit.assign_parameters(dict(zip(("theta", "phi", "lam"), angles, strict=True))),
            backend=simulator,
            physical_qubits=facts["qubits"] if model == "full" else None,
            preparation_indices=[cut.index[facts["input_qubit"]]],
            measurement_indices=[cut.index[facts["output_qubit"]]],
            target=Operator(matrix.conj().T),
        )
        data = experiment.run(shots=JOB["shots"], seed_simulator=1).block_for_results()
        fidelity = data.analysis_results("process_fidelity", dataframe=True).iloc[0].value
        rows.append((time.perf_counter() - start, fidelity))
    print(json.dumps(rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="runs of qinv for each median")
    parser.add_argument("--peer-unitaries", type=int, default=3)
    parser.add_argument("--configs", action="store_true", help="time the shipped configs instead")
    parser.add_argument("--peer", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.peer:
        peer(Path(options.peer[0]), options.peer[1], options.peer_unitaries)
        return
    if options.configs:
        for name in ("demo.yaml", "rivals.yaml", "campaign.yaml"):
            time_run(f"configs/{name}, empty cache", CONFIGS / name, 1)
        return
    with tempfile.TemporaryDirectory() as name:
        cache, exported = Path(name) / "cache", Path(name) / "export"
        export = ["--protocol", JOB["protocol"], "--backend", JOB["backend"], "--out", exported]
        timed(["-m", "qinv_hw", "export", *map(str, export)], cache)
        cold = time_run("qinv run, empty cache", JOB, options.repeats)
        warm = time_run("qinv run, compiled before", JOB, options.repeats, cache)
        time_run("  ten times the shots", {**JOB, "shots": 40000}, options.repeats, cache)
        time_run("  ten times the unitaries", {**JOB, "unitaries": {"haar": 600}}, 1, cache)
        for model in ("full", "cut"):
            command = ["-m", "benchmarks.speed", "--peer", str(exported), model]
            count = ["--peer-unitaries", str(options.peer_unitaries)]
            seconds, peak, output = timed([*command, *count], cache)
            times, fidelities = zip(*json.loads(output), strict=True)
            each = statistics.median(times)
            scaled = seconds + each * (60 - len(times))
            print(
                f"{f'peer, {model} noise model, scaled to 60':42} {scaled:8.1f} s {peak:6.0f} MB   "
                f"raw F {statistics.mean(fidelities):.3f}\n  {each:.1f} s for each unitary; ratio "
                f"{scaled / cold:.0f} with an empty cache, {scaled / warm:.0f} compiled before",
                flush=True,
            )


if __name__ == "__main__":
    main()
