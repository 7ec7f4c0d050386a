"""The whole pipeline against figures that are known without it."""

import numpy as np
import pytest
from qiskit import QuantumCircuit

import qinv_hw
from qinv_hw.protocols.comb import Comb


def rows(tmp_path, **config):
    result = qinv_hw.run({"shots": 4000, **config}, out=tmp_path / "run")
    return result, {row.method: row for row in result.summary.itertuples()}


def assert_near(row, truth):
    """Check that the fidelity is within about four standard errors, and that those are small."""
    width = row.ci_high - row.ci_low
    assert 0 < width < 0.02
    assert abs(row.fidelity - truth) < width


@pytest.mark.parametrize(
    ("protocol", "truth"),
    [
        ("paper", 1),
        ("paper-clean", 1),
        ("compact", 1),
        ("compact5", 1),
        ("optimal1", 0.5),
        ("optimal2", 0.75),
        ("optimal3", 0.9330),
    ],
)
def test_noiseless_runs_reach_their_ideal(tmp_path, protocol, truth):
    result, found = rows(tmp_path, protocol=protocol, backend="ideal")
    assert_near(found["raw"], truth)
    assert len(result.results) == 60


def test_a_bare_wire_scores_a_quarter(tmp_path, monkeypatch):
    wire = Comb("wire", (QuantumCircuit(1),), (), 0, 0)
    monkeypatch.setenv("QINV_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr("qinv_hw.transpile.place.candidates", lambda *a, **k: [(wire,)])
    assert_near(rows(tmp_path, protocol="paper", backend="ideal")[1]["raw"], 0.25)


def test_a_bare_gate_scores_its_overlap_with_its_inverse(tmp_path):
    unitaries = ["t", "s", "h", {"u": [0.3, "pi/2", 1]}]
    result, _ = rows(tmp_path, protocol="optimal1", backend="ideal", unitaries=unitaries)
    half_trace = np.cos(0.15) * np.cos((np.pi / 2 + 1) / 2)
    expected = [0.5, 0, 1, (2 * half_trace**2 - 1) ** 2]
    np.testing.assert_allclose(result.results.fidelity, expected, atol=0.02)


@pytest.mark.parametrize(("backend", "rounds"), [("ideal", 3), ("fake_miami", 2)])
def test_every_noiseless_catalytic_round_inverts(tmp_path, backend, rounds):
    config = {"backend": backend, "rounds": rounds, "noise_scale": 0, "unitaries": {"haar": 2}}
    result, _ = rows(tmp_path, protocol="paper-catalytic", **config)
    assert sorted(set(result.results["round"])) == list(range(1, rounds + 1))
    np.testing.assert_allclose(result.results.fidelity, 1, atol=0.02)
    assert any("fresh qubit" in note for note in result.notes) == (backend == "fake_miami")
    calls = [e.comb.calls for e in qinv_hw.plan(result.path / "config.yaml").experiments]
    assert calls == [4, 7, 10][:rounds]


@pytest.mark.needs_mitiq
def test_mitigation_removes_three_quarters_of_the_error(tmp_path):
    mitigation = {"readout": True, "zne": True}
    _, found = rows(tmp_path, protocol="compact", backend="fake_boston", mitigation=mitigation)
    (planned,) = qinv_hw.plan({"protocol": "compact", "backend": "fake_boston"}).experiments
    assert found["raw"].fidelity == pytest.approx(planned.predicted_raw_fidelity, abs=0.003)
    assert found["readout"].fidelity == pytest.approx(planned.predicted_fidelity, abs=0.003)
    assert abs(1 - found["zne"].fidelity) < (1 - found["raw"].fidelity) / 4


def test_postselection_halves_the_error_of_the_clean_protocol(tmp_path):
    config = {"unitaries": {"haar": 6}, "mitigation": {"postselect": True}}
    _, found = rows(tmp_path, protocol="paper-clean", backend="fake_boston", **config)
    assert 1 - found["postselected"].fidelity < (1 - found["raw"].fidelity) / 2


@pytest.mark.needs_mitiq
def test_options_that_cannot_act_are_noted(tmp_path):
    mitigation = {"postselect": True, "twirling": True, "decoupling": True, "zne": True}
    result, found = rows(tmp_path, protocol="optimal1", backend="ideal", mitigation=mitigation)
    assert "postselected" not in found
    assert np.isnan(found["zne"].fidelity)
    for words in ("Twirling does not act", "Decoupling does not act", "nothing is post-selected"):
        assert any(words in note for note in result.notes)
