"""Configs near the limits, and output that nobody reads."""

import json
import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import qinv_hw
from qinv_hw import InputError
from qinv_hw.config import load_config
from qinv_hw.workflow import terminal

HUNDRED = [n / 100 for n in range(1, 101)]


@pytest.mark.parametrize(
    "config",
    [
        {"noise_scale": HUNDRED, "mitigation": {"zne": {"scales": list(range(1, 101))}}},
        {"noise_scale": HUNDRED, "backend": "fake_*", "protocol": "paper-catalytic", "rounds": 10},
        {"noise_scale": HUNDRED, "backend": "fake_*", "mitigation": {"zne": {"scales": [1, 99]}}},
        {"backend": "fake_*", "unitaries": {"haar": 10000}, "mitigation": {"zne": True}},
    ],
)
def test_a_product_that_is_too_large_is_refused_as_the_config_is_read(config):
    with pytest.raises(InputError, match=r"too large: .* the limit is"):
        load_config({"protocol": "compact", "backend": "fake_boston", **config})


@pytest.mark.parametrize(
    "config",
    [
        {"protocol": list(qinv_hw.config.PROTOCOLS), "backend": "fake_*", "noise_scale": [0.5, 1]},
        {"unitaries": {"haar": 10000}, "shots": 10**9, "backend": ["fake_fez", "fake_boston"]},
        {"noise_scale": HUNDRED, "unitaries": {"haar": 1000}},
    ],
)
def test_what_users_bring_is_accepted(config):
    config = {
        "protocol": "compact",
        "backend": "fake_boston",
        "mitigation": {"zne": True},
        **config,
    }
    assert load_config(config).settings.mitigation.zne


def test_the_most_shots_on_the_most_unitaries_are_priced():
    config = {
        "protocol": "optimal1",
        "backend": "ideal",
        "unitaries": {"haar": 10000},
        "shots": 1e9,
    }
    assert qinv_hw.plan(config).cost.executions == 18 * 10**13


@pytest.mark.needs_mitiq
def test_folds_are_stored_once_for_all_noise_scales(tmp_path):
    config = {"protocol": "optimal3", "backend": "fake_lima", "unitaries": ["t"]}
    config |= {"noise_scale": [0.5, 1, 2], "mitigation": {"zne": True}, "executor": {"workers": 1}}
    result = qinv_hw.run(config, out=tmp_path / "run")
    stored = json.loads((result.path / "circuits/optimal3--fake_lima.json").read_text())
    assert (len(stored["experiments"]), len(stored["combs"])) == (3, 3)
    assert len(result.summary.query("method == 'zne'").fidelity.dropna()) == 3


def test_long_work_prints_its_progress_where_no_bar_can_be_drawn(monkeypatch):
    spoken, lines = threading.Event(), []

    def record(self, text, **options):
        lines.append(text)
        if "Compiling" in text:
            spoken.set()

    monkeypatch.setattr(terminal, "_FIRST_PAUSE", 0.01)
    monkeypatch.setattr(terminal._Console, "print", record)
    with terminal.progress_bars() as progress:
        progress("Compiling", 2, 6)
        assert spoken.wait(60)
    assert any(line.startswith("Compiling: 2 of 6 done") for line in lines)


@pytest.mark.parametrize("arguments", [["--help"], ["run", "job.yaml", "--out", "run"]])
def test_a_closed_output_pipe_is_no_failure(arguments, tmp_path):
    (tmp_path / "job.yaml").write_text("protocol: optimal1\nbackend: ideal\nunitaries: [t]\n")
    reader, writer = os.pipe()
    os.close(reader)
    root = str(Path(qinv_hw.__file__).parents[1])
    done = subprocess.run(
        [sys.executable, "-m", "qinv_hw", *arguments],
        stdout=writer,
        stderr=subprocess.PIPE,
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": root},
    )
    os.close(writer)
    assert (done.returncode, b"rror" in done.stderr) == (0, False)
    assert (tmp_path / "run/report.html").exists() == ("run" in arguments)


def test_the_paper_runs_on_a_device_with_four_qubits():
    from qiskit.providers.fake_provider import GenericBackendV2

    backend = GenericBackendV2(4, coupling_map=[[0, 1], [1, 2], [2, 3]], seed=1)
    (found,) = qinv_hw.plan({"protocol": "paper", "backend": backend, "noise_scale": 0}).experiments
    assert found.predicted_raw_fidelity == pytest.approx(1)
