import re
import subprocess
import sys
import traceback
from pathlib import Path

import pytest

from qinv_hw.config import MAX_CONFIG_BYTES, load_config
from qinv_hw.errors import InputError

TEXT = "# café\nname: Größe\nprotocol: paper\nbackend: ideal\nmitigation:\n  readout: true\n"
API_KEY = "Zq7x" * 11


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends(load, encoding, newline):
    config = load(TEXT.replace("\n", newline), head="", encoding=encoding)
    assert config == load(TEXT, head="")
    assert (config.settings.name, config.where("backend")) == ("Größe", "job.yaml, line 4")


def test_a_legacy_code_page_matters_only_in_a_value(load, refusal):
    assert load("shots: 5 # café", encoding="cp1252").settings.shots == 5
    assert re.match("job.yaml, line 2: .*UTF-8", refusal(TEXT, head="", encoding="cp1252"))


@pytest.mark.parametrize(
    "text",
    [
        f"---\n{TEXT}...\n",
        f"```yaml\n{TEXT}```\n",
        f"%YAML 1.1\n---\n{TEXT}---\n",
        TEXT.replace(": ", ":\t").replace("true", "true\t# on\n\t"),
        TEXT.replace(" ", "\xa0"),
        TEXT.replace("ideal", "\u201cideal\u201d"),
        '{\n\t"name": "Größe", "protocol": "paper", "backend": "ideal",\n'
        '\t"mitigation": {"readout": true}\n}',
    ],
)
def test_other_layouts(load, text):
    assert load(text, head="") == load(TEXT, head="")


def test_aliases(load):
    s = load("noise_scale: &s [1, 2]\nmitigation: {zne: {scales: *s}}").settings
    assert s.mitigation.zne.scales == s.noise_scales == (1, 2)


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("mitigation:\n\treadout: true", 4, "tabs"),
        ("---\nprotocol: paper", 3, "second YAML document"),
        ("qubits: [1, 2\nshots: 4", 3, "bracket"),
        ('name: "abc\nshots: 4', 3, "quote"),
        ("shots:4\nseed: 1", 3, "colon and a space"),
        ("  shots: 4", 3, "indentation"),
        ("name: a: b", 3, "quotes"),
        ('unitaries: {file: "C:\\Users\\u.npy"}', 3, "backslash"),
        ("name: *x", 3, "alias"),
        ("name: &x [*x]", 3, "alias"),
        ("name: !!python/name:os.getcwd", 3, "tag"),
        ("\nname: a\x07", 4, "control character"),
        ("? [a]\n: b", 3, "key must be a word"),
        ("name: " + "[" * 50_000, 3, "deeper than the limit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_yaml(refusal, text, line, cause):
    assert re.match(f"job.yaml, line {line}: .*{cause}", refusal(text))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("# nothing\n", "empty"),
        ("- paper", "not a config"),
        ("protocol=paper\nbackend=ideal", "not a config"),
        ("PK\x03\x04", "not a plain text"),
        ("{\\rtf1 protocol: paper}", "not a plain text"),
    ],
)
def test_files_that_are_not_configs(refusal, text, cause):
    assert re.match(f"job.yaml: .*{cause}", refusal(text, head=""))


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("job.yml", 'job.yml: no such file. Did you mean "job.yaml"'),
        ("no/job.yaml", "no such file"),
        ("job.yaml/x", "cannot read"),
        ("a\0b", "cannot read"),
        (Path(), "folder"),
        (None, "path or a mapping"),
    ],
)
def test_bad_paths(load, source, cause):
    load()
    with pytest.raises(InputError, match=cause):
        load_config(source)


def test_size_limit(refusal):
    assert "1,000,000 bytes" in refusal("#" * MAX_CONFIG_BYTES)


def test_long_lists(refusal):
    assert "10,000 entries" in refusal("unitaries: [" + "t," * 400_000 + "]")
    assert "2,000 entries" in refusal("qubits: " + "1," * 2001)


def test_aliases_count_towards_the_limits(refusal):
    wide = [f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 10}]" for n in range(12)]
    assert "500,000 values" in refusal("\n".join(["a0: &a0 x", *wide]))
    deep = [f"a{n + 1}: &a{n + 1} [*a{n}]" for n in range(30)]
    assert "20 levels" in refusal("\n".join(["a0: &a0 x", *deep]))


def test_a_mapping_that_holds_itself_is_refused():
    mapping = {}
    mapping["mitigation"] = mapping
    with pytest.raises(InputError, match="20 levels"):
        load_config(mapping)


@pytest.mark.parametrize("secret", [API_KEY, "zq7x"])
@pytest.mark.parametrize(
    "text",
    [
        "token: SECRET",
        "shot: 1\nAPI-Key: SECRET",
        "account: {apikey: SECRET}",
        "unitaries: [{name: a, password: SECRET}]",
        "QISKIT_IBM_TOKEN: [SECRET",
        'token: "SECRET',
        "\ttoken: SECRET",
        "token:SECRET\nshots: 1",
        "account: {token=SECRET}",
        "token: *SECRET",
        "token: !SECRET",
        "executor: {dask: 'tcp://me:SECRET@127.0.0.1'}",
        f"account: {API_KEY}",
        f"instance: {API_KEY}",
    ],
)
def test_a_credential_is_refused_with_advice_and_never_shown(load, text, secret):
    with pytest.raises(InputError, match=r"job.yaml, line \d: .*save_account") as caught:
        load(text.replace("SECRET", secret))
    assert "zq7x" not in "".join(traceback.format_exception(caught.value)).lower()
    assert caught.value.__context__ is None


@pytest.mark.parametrize("text", ["KEY", "KEY: 1", "key: KEY", "shots: KEY", "unitaries: [KEY]"])
def test_a_misplaced_api_key_is_never_shown(refusal, text):
    assert "zq7x" not in refusal(text.replace("KEY", API_KEY)).lower()


@pytest.mark.parametrize(
    "source",
    [
        {"account": {"Token": API_KEY}},
        f"token: {API_KEY}",
        {"protocol": "paper", "backend": API_KEY},
    ],
)
def test_a_credential_from_python_is_never_shown(source):
    with pytest.raises(InputError) as caught:
        load_config(source)
    assert "zq7x" not in "".join(traceback.format_exception(caught.value)).lower()


def test_nothing_heavy_is_imported():
    script = """
import sys
from qinv_hw.config import load_config
load_config({"protocol": "paper", "backend": "fake_*"})
try:
    load_config({"protocol": "paper", "backend": "fake_bostn"})
except ValueError:
    print(sorted({"qiskit", "qiskit_ibm_runtime", "pandas", "scipy"} & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr
