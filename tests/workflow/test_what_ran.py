"""What a plan and a report say of a simulation is what it does."""

import pytest
from qiskit_aer.backends.aerbackend import AerBackend

import qinv_hw

BASE = {"protocol": "optimal2", "backend": "fake_manila", "unitaries": ["t"], "shots": 8}


@pytest.mark.parametrize(
    ("changes", "uses_aer"),
    [
        ({}, True),
        ({"noise_model": "rough"}, False),
        ({"noise_model": {"layered": True}}, True),
        ({"noise_model": {"cz_phase": 0.1}, "mitigation": {"twirling": True}}, False),
        ({"mitigation": {"twirling": True}}, True),
    ],
    ids=str,
)
def test_the_report_names_aer_only_if_aer_ran(tmp_path, monkeypatch, changes, uses_aer):
    calls, run = [], AerBackend.run
    monkeypatch.setattr(AerBackend, "run", lambda *a, **k: calls.append(1) or run(*a, **k))
    page = qinv_hw.run(BASE | changes, out=tmp_path).report.read_text()
    assert bool(calls) == ("Qiskit Aer" in page) == uses_aer
    assert ("own density-matrix simulator" in page) != uses_aer


def test_a_plan_with_drift_does_not_deny_it(qinv, tmp_path):
    (tmp_path / "qinv.yaml").write_text("protocol: optimal2\nbackend: fake_manila\n")
    assert "no crosstalk, leakage or drift." in qinv("plan")[1]
    with (tmp_path / "qinv.yaml").open("a") as file:
        file.write("noise_model: {drift: true}\n")
    text = qinv("plan")[1]
    assert "adds drift since the calibration" in text
    assert "or drift." not in text


def test_a_plan_has_the_same_notes_in_python_as_on_the_command_line(qinv, tmp_path):
    config = tmp_path / "qinv.yaml"
    config.write_text("protocol: optimal2\nbackend: ideal\nmitigation: {twirling: true}\n")
    printed = [line for line in qinv("plan")[1].splitlines() if line.startswith("Note: ")]
    plan = qinv_hw.plan(config)
    assert printed
    assert printed == [f"Note: {note}" for note in plan.notes]
    assert printed == str(plan).splitlines()[-len(printed) :]


@pytest.mark.parametrize(("unitaries", "advised"), [("{haar: 3}", True), ("design", False)])
def test_a_plan_on_a_small_haar_sample_points_to_the_design(qinv, tmp_path, unitaries, advised):
    config = f"protocol: optimal2\nbackend: ideal\nunitaries: {unitaries}\n"
    (tmp_path / "qinv.yaml").write_text(config)
    assert ("The design needs fewer." in qinv("plan")[1]) == advised
