import json
import pickle
import re
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from qinv_hw.config import PROTOCOLS, Settings, design, dump_yaml, load_config, starter_text
from qinv_hw.errors import InputError

BASE = {"protocol": "compact", "backend": "ideal"}
FULL = """\
name: first-look
protocol: [paper, paper-catalytic]
backend: [fake_boston, ideal]
unitaries: [h, t, {u: [0.3, pi/2, 1]}, {name: mine, matrix: [[0, 1], [i, 0]]}]
shots: 4000
seed: 7
mitigation:
  readout: true
  zne: {scales: [3, 1, 1.5], fit: linear}
  postselect: true
  twirling: false
  decoupling: true
budget: {qpu_seconds: 120}
rounds: 3
qubits: [4, 5, 6, 7]
exclude_qubits: 7
account: lab
instance: crn:v1:bluemix:public:quantum-computing:us-east:a/0123456789abcdef0123456789abcdef:x::
noise_scale: [0, 0.5]
executor: {dask: "tcp://127.0.0.1:8786"}
"""


def test_defaults(load):
    config = load()
    s = config.settings
    assert (s.name, s.shots, s.seed, s.rounds, s.unitaries) == ("job", 1000, 0, 2, "design")
    assert (s.qubits, s.exclude_qubits, s.noise_scales) == (None, (), (1.0,))
    assert not any(s.mitigation.model_dump().values())
    assert s.budget.qpu_seconds is s.executor.dask is s.executor.workers is s.account is None
    assert config.ensemble == design(0)
    assert config.notes == ()


def test_every_key(load):
    s = load(FULL, head="").settings
    assert s.protocols == ("paper", "paper-catalytic")
    assert s.backends == ("fake_boston", "ideal")
    assert (s.name, s.shots, s.seed, s.rounds) == ("first-look", 4000, 7, 3)
    assert (s.mitigation.zne.scales, s.mitigation.zne.fit) == ((1, 1.5, 3), "linear")
    assert (s.mitigation.twirling, s.mitigation.decoupling) == (False, True)
    assert (s.qubits, s.exclude_qubits, s.noise_scales) == ((4, 5, 6, 7), (7,), (0, 0.5))
    assert (s.budget.qpu_seconds, s.executor.dask) == (120, "tcp://127.0.0.1:8786")
    assert s.account == "lab"
    assert s.instance.endswith("cdef:x::")


@pytest.mark.parametrize(
    ("text", "attribute", "expected"),
    [
        *[
            (f"shots: {spelling}", "shots", 1000)
            for spelling in ["1e3", "1E+3", "1.0e3", "1000.0", "1,000", "1_000", "1 000", "'1000'"]
        ],
        ("shots: 5e6", "shots", 5_000_000),
        ("Shots: 20", "shots", 20),
        ("seed: 010", "seed", 10),
        ("seed: 9007199254740991", "seed", 2**53 - 1),
        *[(f"name: {text}", "name", text) for text in ["007", "1.10", "no", "=1+1", "<script>"]],
        ("name: 2025-01-02", "name", "2025-01-02"),
        ("name:", "name", "job"),
        ("instance: crn:v1:a/b:c::  # copied", "instance", "crn:v1:a/b:c::"),
        ("Exclude-Qubits: 3,4", "exclude_qubits", (3, 4)),
        ("exclude_qubits:", "exclude_qubits", ()),
        ("noise_scale: 1/2", "noise_scales", (0.5,)),
        ("noise_scale: 0.5, 2", "noise_scales", (0.5, 2)),
    ],
)
def test_spellings(load, text, attribute, expected):
    assert getattr(load(text).settings, attribute) == expected


@pytest.mark.parametrize(
    ("word", "state"),
    [("yes", True), ("On", True), ("TRUE", True), ("no", False), ("off", False), ("0", False)],
)
def test_switches(load, word, state):
    mitigation = load(f"mitigation:\n  Readout: {word}\n  ZNE: {word}").settings.mitigation
    assert mitigation.readout is state
    if state:
        assert (mitigation.zne.scales, mitigation.zne.fit) == ((1, 3, 5), "exponential")
    else:
        assert mitigation.zne is None


@pytest.mark.parametrize("text", ["mitigation:", "mitigation: none", "budget:", "executor: {}"])
def test_an_empty_section_is_the_default(load, text):
    assert load(text).settings == load().settings


def test_repeated_names_run_once(load):
    s = load("protocol: Paper, compact, paper\nbackend: [FakeFez, fake_fe*]", head="").settings
    assert (s.protocols, s.backends) == (("paper", "compact"), ("fake_fez",))


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("shot: 5", 3, 'Did you mean "shots"'),
        ("shots: 5\nSHOTS: 6", 4, "repeated key .*line 3"),
        ("mitigation:\n  readout: true\n  readout: false", 5, "repeated key"),
        ("mitigation:\n  redout: true", 4, 'Did you mean "readout"'),
        ("mitigation:\nreadout: true", 4, 'under "mitigation"'),
        ("mitigation:\n  readout: true\n  shots: 4", 5, "top level"),
        ("mitigation: true", 3, "readout, zne"),
        ("mitigation: [readout]", 3, "key: value"),
        ("mitigation: {readout:true}", 3, "space"),
        ("mitigation:\n  readout: maybe", 4, "true or false"),
        ("mitigation:\n  readout:", 4, "true or false"),
        ("mitigation:\n  zne:\n    fit: expo nential", 5, '"exponential"'),
        ("mitigation:\n  zne:\n    scales: [3, 5]", 5, "including 1"),
        ("mitigation:\n  zne:\n    scales: [1]", 5, "2 to"),
        ("mitigation:\n  zne:\n    scales: [1, 1,5, 2]", 5, "repeated"),
        ("mitigation:\n  zne:\n    scales:\n    - 1\n    - 0.5", 7, "from 1"),
        *[
            (f"shots: {value}", 3, "shots: expected a whole number")
            for value in ["true", "0", "-5", "2.5", ".nan", "nan", "inf", "1e10", "1e999999999"]
        ],
        ("shots:", 3, "found nothing"),
        ("shots: [1, 2]", 3, "found a list"),
        ("shots: 1.000", 3, "thousands"),
        ("seed: -1", 3, "from 0"),
        ("rounds: 11", 3, "1 to 10"),
        ("budget: 120", 3, "qpu_seconds"),
        ("budget: {qpu_seconds: -1}", 3, "from 0"),
        ("budget: {qpu_seconds: 1,200}", 3, "comma"),
        ("qubits: []", 3, "at least one"),
        ("qubits: [1, -2]", 3, "from 0"),
        ("qubits: [1]\nexclude_qubits: [1, 2]", 4, "every one"),
        ("noise_scale: 0,5", 3, "decimal point"),
        ("noise_scale: NaN", 3, "finite"),
        ("noise_scale: -1", 3, "from 0"),
        ("executor: {workers: 0}", 3, "from 1"),
        ("executor: {workers: 2, dask: here}", 3, "not both"),
        ("name: [a]", 3, "quotes"),
        ('name: "\\ud800"', 3, "Unicode"),
    ],
)
def test_refusals_name_line_and_cause(refusal, text, line, cause):
    message = refusal(text)
    assert message.startswith(f"job.yaml, line {line}: ")
    assert re.search(cause, message)


def test_required_keys(refusal):
    assert '"backend" is missing' in refusal("protocol: paper", head="")
    assert "at least one" in refusal("protocol:\nbackend: ideal", head="")
    message = refusal("protocol: paper\nbackend:\n- fake_k*\n- fake_bostn", head="")
    assert re.match(r'job.yaml, line 4: .*Did you mean "fake_boston"', message)


def test_only_simulated_noise_can_be_scaled(refusal):
    message = refusal("noise_scale: 0.5\nprotocol: paper\nbackend: [ideal, ibm_fez]", head="")
    assert re.match("job.yaml, line 1: .*ibm_fez", message)


def test_rounds_with_no_protocol_to_use_them_get_a_note(load):
    (note,) = load("rounds: 3").notes
    assert re.match("job.yaml, line 3: .*paper-catalytic", note)


def test_where(load):
    config = load("\n# comment\nqubits:\n  - 1\n")
    assert config.where("qubits") == "job.yaml, line 5"
    assert config.where("backend") == config.where("backends") == "job.yaml, line 2"
    assert config.where("shots") == "job.yaml"
    assert load_config(BASE).where("backend") == "config"


def test_a_mapping_may_hold_numpy_values():
    given = {"shots": np.int64(50), "seed": 1e3, "qubits": np.arange(3), "noise_scale": (0.5, 1)}
    s = load_config(BASE | given | {"mitigation": {"readout": np.True_}}).settings
    assert (s.name, s.shots, s.seed, s.qubits) == ("run", 50, 1000, (0, 1, 2))
    assert (s.noise_scales, s.mitigation.readout) == ((0.5, 1), True)


@pytest.mark.parametrize(
    "extra", [{"shots": True}, {"shots": np.nan}, {"shots": 10**5000}, {"name": object()}, {1: 2}]
)
def test_a_bad_mapping_is_refused(extra):
    with pytest.raises(InputError, match=r"^config: "):
        load_config(BASE | extra)


def test_a_config_is_frozen_and_reaches_a_worker(load):
    config = load(FULL, head="")
    with pytest.raises(ValidationError):
        config.settings.shots = 1
    copy = pickle.loads(pickle.dumps(config))  # noqa: S301
    assert copy == config
    assert hash(copy) == hash(config)
    assert not copy.ensemble.angles.flags.writeable


def test_the_resolved_config_repeats_the_run(load):
    config = load(FULL, head="")
    mapping = json.loads(json.dumps(config.settings.to_mapping()))
    assert Settings.from_mapping(mapping) == config.settings
    again = load(dump_yaml(mapping), head="")
    assert (again.settings, again.ensemble) == (config.settings, config.ensemble)


def test_stored_settings_need_neither_files_nor_snapshots():
    hardware = load_config(BASE | {"backend": "ibm_fez"}).settings.to_mapping()
    stored = hardware | {"backend": ["ibm_fez", "fake_retired"], "unitaries": {"file": "gone.npy"}}
    assert Settings.from_mapping(stored).to_mapping() == stored
    with pytest.raises(InputError, match="backend"):
        Settings.from_mapping(stored | {"backend": "../elsewhere"})


@pytest.mark.parametrize("name", ["null", "~", "a: b #c", "a\tb\n", "\x85\u2028", "\ufffd", " é😀"])
def test_any_name_survives_the_resolved_config(load, name):
    mapping = load_config(BASE | {"name": name}).settings.to_mapping()
    assert load(dump_yaml(mapping), head="").settings.name == name


def test_the_starter_runs_as_it_stands(load):
    config = load(starter_text(), head="")
    assert (config.settings.protocols, config.settings.backends) == (("compact",), ("fake_boston",))
    assert config.settings.mitigation.readout == bool(find_spec("mitiq"))
    assert config.ensemble.kind == "design"


def test_the_starter_shows_every_key_in_a_form_that_works(load):
    text = re.sub(r"(?m)^( *)# ([a-z_]+: )", r"\1\2", starter_text())
    assert set(re.findall(r"(?m)^(\w+):", text)) == set(load().settings.to_mapping())
    assert load(text, head="").settings.mitigation.zne.scales == (1, 3, 5)
    assert all(name in text for name in PROTOCOLS)


def test_the_reference_has_every_key_and_working_examples(load):
    page = (Path(__file__).parents[2] / "docs" / "config.md").read_text(encoding="utf-8")
    assert all(f"`{key}" in page for key in load().settings.to_mapping())
    page += (Path(__file__).parents[2] / "docs" / "unitaries.md").read_text(encoding="utf-8")
    whole, unitaries = re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)
    assert load(whole, head="").settings.name == "first-look"
    assert len(load(unitaries).ensemble) == unitaries.count("\n  - ")


WORDS = ["u", "matrix", "name", "re", "im", "haar", "file", "zne", "scales", "workers", "h", "pi"]
VALUES = st.recursive(
    st.none() | st.integers() | st.floats() | st.text(max_size=5) | st.sampled_from(WORDS),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(WORDS), inner),
    max_leaves=6,
)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(["unitaries", *load_config(BASE).settings.to_mapping()]), VALUES)
def test_any_value_is_refused_cleanly_or_can_be_stored(key, value):
    try:
        loaded = load_config(BASE | {key: value}).settings
    except InputError as error:
        assert str(error).startswith("config: ")
    else:
        stored = json.dumps(loaded.to_mapping(), allow_nan=False)
        assert Settings.from_mapping(json.loads(stored)) == loaded
