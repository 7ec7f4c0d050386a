import io
import json
import re
from pathlib import Path

import numpy as np
import pytest

from qinv_hw.config import MAX_UNITARIES, Ensemble, haar, load_config
from qinv_hw.errors import InputError

ANGLES = [[0.3, 1.5, -2.0], [1.25, 0.0, 0.5]]
MATRICES = Ensemble("list", ["a", "b"], ANGLES).matrices
PLAIN = "0.3,1.5,-2\n1.25,0,0.5\n"
PAIRS = np.stack([MATRICES.real, MATRICES.imag], axis=-1)


@pytest.fixture
def read(load):
    def read(name, content):
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load(f"unitaries: {{file: {name}}}")

    return read


def assert_holds(config, expected=MATRICES):
    found = config.ensemble.matrices
    assert len(found) == len(expected)
    assert np.abs(np.einsum("nij,nij->n", found.conj(), expected)) == pytest.approx(2, abs=1e-9)


def saved(array, save=np.save, **options):
    stream = io.BytesIO()
    save(stream, array, **options)
    return stream.getvalue()


def short(value):
    return ascii(value)[:30]


ENTRIES = saved(MATRICES.reshape(2, 4), np.savetxt, delimiter=",").decode()


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        ("Winkel für U\n" + PLAIN).encode("cp1252"),
        PLAIN.replace(",", ";"),
        PLAIN.replace("0.3", "\uff10\uff0e\uff13"),
        PLAIN.replace(",", ", "),
        "sep=;\n0,3;1,5;-2\n1,25;0;0,5",
        '"0,3","1,5",-2\n"1,25",0,"0,5"',
        "My gates, 2025\n\n0.3,1.5,-2\n,,\n \n1.25,0,0.5\n\n",
        "Gates for runs 1 and 2\n" + PLAIN,
        "Gates, set 2, March\nTheta,PHI,Lambda\n" + PLAIN,
        "Title,,,,\n,0.3,1.5,-2,\n,1.25,0,0.5,\n",
        '# a 5" comment\n' + PLAIN + "# the end",
        "λ,θ (rad),φ\n-2,0.3,1.5\n0.5,1.25,0",
        ",theta,phi,lam\n0,0.3,1.5,-2\n1,1.25,0,0.5",
        "theta (deg),phi,lam\n0.3*180/3.14159265358979,1.5,-2\n71.619724391353,0,0.5",
        saved(ANGLES, np.savetxt, header="theta phi lam"),
        saved(PAIRS.reshape(2, 8), np.savetxt, delimiter=","),
        saved(MATRICES.reshape(4, 2), np.savetxt, delimiter=","),
        ENTRIES,
        re.sub("[()]", "", ENTRIES).replace("j", "i").replace(",", ";").replace(".", ","),
        "u00,u01,u10,u11\n" + ENTRIES,
        "Re(u00),Im(u00),u01_re,u01_im,u10 real,u10 imag,re_u11,im_u11\n"
        + saved(PAIRS.reshape(2, 8), np.savetxt, delimiter=",").decode(),
    ],
    ids=short,
)
def test_csv_as_people_save_it(read, content):
    assert_holds(read("u.csv", content))


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ('"a, b",0.3,1.5,-2\n=1+1,1.25,0,0.5', ("a, b", "=1+1")),
        ("theta,phi,lam,Name\n0.3,1.5,-2,007\n1.25,0,0.5", ("007", "u2")),
        ('name,theta,phi,lam\n"#1",0.3,1.5,-2\nb,1.25,0,0.5', ("#1", "b")),
        ("".join(f"g{n},{row}\n" for n, row in enumerate(ENTRIES.splitlines())), ("g0", "g1")),
    ],
    ids=short,
)
def test_csv_names(read, content, names):
    config = read("u.csv", content)
    assert_holds(config)
    assert config.ensemble.names == names


def test_csv_notes_what_it_skips(read):
    config = read("u.csv", "theta,phi,lam,cost\n0.3,1.5,-2,9\n#1,2,3,4\n1.25,0,0.5,9")
    assert_holds(config)
    assert re.search('comments.*3.*not used: "cost"', " ".join(config.notes))


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        ("Title\n\n0,1,1,0\n1,1,0,1", 4, "not unitary"),
        (PLAIN + "1,2", 3, "expected 3 columns"),
        (PLAIN + "1,,2", 3, "phi is empty"),
        (PLAIN + "1,nan,2", 3, "finite"),
        (PLAIN + "the end", 3, "expected 3 columns"),
        ("0.3,l.5,-2\n" + PLAIN, 1, "cannot read"),
        ("O.3,l.5,-2\n" + PLAIN, 1, "neither"),
        ("0.3,\n" + PLAIN, 1, "neither"),
        (PLAIN + "1,(2.25),3", 3, "negative"),
        ("#DIV/0!,1,2\n" + PLAIN, 1, "cannot read"),
        ("a,1,2,3\nb,1,2,3\nTotal,2,4,6", 3, "summary"),
        ("phi,theta,psi\n" + PLAIN, 1, "known header"),
        ("theta,phi,lam,phi\n1,2,3,4", 1, "repeated"),
        ("0,3,1,5,2,1", 1, "semicolons"),
        ("theta,phi,lam\n0,3,1,2", 2, "semicolons"),
        ("0,1,1,0\nO,1,1,0", 2, "cannot read"),
        ("1,0\n0,1\n1,0", 3, "two lines"),
        ('a,1,2,3\n"b,1,2,3\nc,1,2,3', 2, "quote"),
        ("just words", 1, "no row of numbers"),
        ("é,1,2,3".encode("cp1252"), 1, "UTF-8"),
    ],
    ids=short,
)
def test_bad_csv(read, content, line, cause):
    with pytest.raises(InputError, match=f"^u.csv, line {line}: .*{cause}"):
        read("u.csv", content)


@pytest.mark.parametrize(
    "data",
    [
        ANGLES,
        {"Unitaries": [{"name": "a", "u": row} for row in ANGLES]},
        PAIRS.tolist(),
        MATRICES.astype(str).tolist(),
        [{"real": m.real.tolist(), "imag": m.imag.tolist()} for m in MATRICES],
        [{"matrix": [[{"re": z.real, "im": z.imag} for z in row] for row in m]} for m in MATRICES],
    ],
    ids=short,
)
def test_json_forms(read, data):
    assert_holds(read("u.json", json.dumps(data)))
    assert_holds(read("u.JSON", json.dumps(data, indent="\t").encode("utf-16")))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('[{"name": "[\\"{", "gate": "t"},\n"h",\n[[1, 1], [0, 1]]]', "line 3: .*not unitary"),
        ('["t",\n[NaN, 0, 0]]', "line 2: .*finite"),
        ('["t"\n"h"]', "line 2: not valid JSON"),
        ('{"u": [1, 2, 3],\n"u": [1, 2, 3]}', "line 2: repeated"),
        ('{"name": "表x"}'.encode("cp932"), "line 1: .*UTF-8"),
        ("[" * 100_000, "20 levels"),
        ("[" + "0," * 2_000_000 + "0]", "500,000"),
    ],
    ids=short,
)
def test_bad_json(read, content, message):
    with pytest.raises(InputError, match=f"^u.json.*{message}"):
        read("u.json", content)


@pytest.mark.parametrize(
    ("array", "expected"),
    [
        (MATRICES, MATRICES),
        (np.asfortranarray(MATRICES), MATRICES),
        (MATRICES.astype(">c8"), MATRICES),
        (MATRICES.astype(np.clongdouble), MATRICES),
        (np.asfortranarray(MATRICES[0]), MATRICES[:1]),
        (ANGLES, MATRICES),
        (ANGLES[0], MATRICES[:1]),
        ([[0, 1], [1, 0]], [[[0, 1], [1, 0]]]),
        (haar(600, 0).matrices, haar(600, 0).matrices),
    ],
)
def test_npy(read, array, expected):
    assert_holds(read("u.npy", saved(array)), expected)


def header_only(shape):
    header = {"descr": "<c16", "fortran_order": False, "shape": shape}
    return saved(header, np.lib.format.write_array_header_1_0)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (saved(MATRICES.astype(object)), "pickled"),
        (saved(np.eye(4)), r"shape \(4, 4\)"),
        (saved(1.0), r"shape \(\)"),
        (saved([np.eye(2), np.ones((2, 2))]), "index 1: .*not unitary"),
        (saved(MATRICES * np.nan), "index 0: .*finite"),
        (saved(MATRICES)[:-1], "cut short"),
        (saved(MATRICES) * 2, "one array"),
        (saved(MATRICES, np.savez)[:-9], "cut short"),
        (b"", "not a valid"),
        (header_only((10**12, 2, 2)), "10,000 unitaries"),
    ],
    ids=short,
)
def test_bad_npy(read, content, message):
    with pytest.raises(InputError, match=f"^u.npy.*{message}"):
        read("u.npy", content)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("u.csv", "\n", "no unitaries"),
        ("u.csv", "theta,phi,lam\n", "no unitaries"),
        ("u.json", "", "no unitaries"),
        ("u.npy", saved(np.empty((0, 2, 2))), "no unitaries"),
        ("u.xls", b"\xd0\xcf\x11\xe0", "Save the sheet as .csv"),
        ("u.csv", "1,2,3\n" * (MAX_UNITARIES + 1), "10,000 unitaries"),
        ("u.csv", " " * 10_000_001, "10,000,000 bytes"),
    ],
    ids=short,
)
def test_unusable_files(read, name, content, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read(name, content)


def test_a_missing_file_names_the_configs_line(refusal):
    assert refusal("unitaries:\n  file: u.npy") == "job.yaml, line 4: u.npy: no such file."


@pytest.mark.parametrize("name", ["data/u.csv", "data\\u.csv"])
def test_paths_start_from_the_configs_folder(tmp_path, name):
    file = tmp_path / "data" / "u.csv"
    file.parent.mkdir()
    file.write_text(PLAIN)
    (tmp_path / "a.yaml").write_text(f"protocol: paper\nbackend: ideal\nunitaries:\n file: {name}")
    config = load_config(tmp_path / "a.yaml")
    assert_holds(config)
    assert config.settings.unitaries == {"file": str(file)}
    assert_holds(load_config(config.settings.to_mapping() | {"unitaries": {"file": file}}))
