"""Files as NumPy, pandas, MATLAB, Mathematica and Qiskit write them."""

import io
import json
import pickle
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.circuit.library import UGate
from qiskit.quantum_info import Operator
from scipy.io import savemat

from qinv_hw.config import load_config
from qinv_hw.errors import InputError

ANGLES = np.array([[0.7, 0.4, -1.1], [1.9, 2.2, 0.3], [2.5, -0.8, 1.6]])
ALL = np.array([UGate(*row).to_matrix() for row in ANGLES])
A = ALL[0]
SH = np.array([[1, 1], [1j, -1j]]) / np.sqrt(2)
X = np.array([[0, 1], [1, 0]])
NAMED = pd.DataFrame(ANGLES, columns=["theta", "phi", "lam"])[["phi", "lam", "theta"]]
BY_COLUMN = A.T.reshape(1, 4)
SWAPPED = ANGLES[:, [1, 0, 2]]


@pytest.fixture
def read(tmp_path):
    def read(content, name="u.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        unitaries = {"file": tmp_path / name}
        return load_config({"protocol": "paper", "backend": "ideal", "unitaries": unitaries})

    return read


def assert_holds(config, wanted):
    found, wanted = config.ensemble.matrices, np.reshape(wanted, (-1, 2, 2))
    assert len(found) == len(wanted)
    assert np.abs(np.einsum("nij,nij->n", found.conj(), wanted)) == pytest.approx(2, abs=1e-6)


def written(save, *values, **options):
    stream = io.BytesIO()
    save(stream, *values, **options)
    return stream.getvalue()


def text(array, **options):
    return written(np.savetxt, array, **options).decode()


def matlab(matrix, number="{0.real:.15g}{0.imag:+.15g}i", between=",", end="\n"):
    return end.join(between.join(map(number.format, row)) for row in matrix)


def wolfram(value):
    if np.ndim(value):
        return "{" + ", ".join(map(wolfram, value)) + "}"
    return f"{value.real:.16f}`16. + {value.imag * 10:.15f}*^-1*I".replace("+ -", "- ")


def short(value):
    return ascii(value)[:28] if isinstance(value, str | bytes) else ""


DISPLAYED = [
    re.sub(r"(?<=\d)([+-])", r" \1 ", matlab(m, "{0.real:9.4f}{0.imag:+.4f}i", " ")) for m in ALL
]
CIRCUIT = QuantumCircuit(1, 1)
CIRCUIT.rz(-1.1, 0)
CIRCUIT.barrier()
CIRCUIT.r(0.7, np.pi / 2, 0)
CIRCUIT.p(0.4, 0)

TEXTS = [
    # NumPy
    (text(A), A),
    (text(ANGLES[0]), A),
    (text(A.ravel()), A),
    (text(ALL.reshape(-1, 2), delimiter="\t"), ALL),
    (text(A.view(float), delimiter=","), A),
    (text(np.hstack([A.real, A.imag])), A),
    (text(SWAPPED, header="phi,theta,lam"), ALL),
    (text(SWAPPED, header="phi theta lam", delimiter=","), ALL),
    (text(SWAPPED, header="phi, theta, lam", comments=""), ALL),
    (text(SWAPPED, header="My gates\nphi theta lam", comments="% ", delimiter=";"), ALL),
    (text(SWAPPED, header="columns: phi, theta and lambda", footer="the end"), ALL),
    (text(SWAPPED, header="U(theta, phi, lam)\nphi theta lam"), ALL),
    (text(np.degrees(SWAPPED), header="phi (deg), theta (deg), lam (deg)"), ALL),
    (text(SWAPPED[:1], header="phi theta lam") + text(SWAPPED[1:], header="phi theta lam"), ALL),
    *[
        (form(array), wanted)
        for form in (str, repr, lambda array: repr(array.tolist()), lambda array: repr(list(array)))
        for array, wanted in [(ALL, ALL), (A, A), (ANGLES, ALL), (ANGLES[0], A), (SH, SH), (X, X)]
    ],
    ("\n".join(map(str, ALL)), ALL),
    (str(ALL.reshape(3, 4)), ALL),
    (str(np.diag([1, np.exp(1e-5j)])), np.eye(2)),
    (str(np.diag([1, 1j])), np.diag([1, 1j])),
    (f"U = np.{A.astype(np.complex64)!r}", A),
    (repr(Operator(A)), A),
    (repr([tuple(row) for row in ANGLES.tolist()]), ALL),
    # pandas
    *[
        (form(frame), wanted)
        for frame, wanted in [
            (NAMED, ALL),
            (NAMED.set_axis(["a", "b", "c"]), ALL),
            (NAMED[:1], A),
            (pd.DataFrame(ANGLES), ALL),
            (pd.DataFrame(ANGLES[:1]), A),
            (pd.DataFrame(ANGLES[:2], index=[7, 3]), ALL[:2]),
            (pd.DataFrame(A), A),
            (pd.DataFrame(X), X),
            (pd.DataFrame(ALL.reshape(3, 4)), ALL),
            (pd.DataFrame(ALL.reshape(3, 4).view(float)), ALL),
        ]
        for form in (
            pd.DataFrame.to_csv,
            pd.DataFrame.to_json,
            pd.DataFrame.to_string,
            lambda frame: frame.to_csv(index=False),
            lambda frame: frame.to_json(orient="split"),
            lambda frame: frame.to_json(orient="records"),
        )
    ],
    (NAMED.to_json(orient="index"), ALL),
    (NAMED.to_json(orient="table"), ALL),
    (NAMED.to_json(orient="records", lines=True), ALL),
    (NAMED.T.to_csv(), ALL),
    (NAMED.T.to_json(), ALL),
    (NAMED.iloc[0].to_csv(), A),
    (NAMED.iloc[0].to_json(), A),
    (pd.DataFrame(ANGLES).to_csv(header=False), ALL),
    (pd.DataFrame(ANGLES).to_csv(sep=";", decimal=",", index=False), ALL),
    (pd.DataFrame(ANGLES).to_json(orient="values"), ALL),
    (pd.Series(ANGLES[0]).to_csv(), A),
    # MATLAB: writematrix, writetable, mat2str, a script, the display and jsonencode
    (matlab(A), A),
    (matlab(np.hstack(ALL)), ALL),
    ("Var1,Var2,Var3\n" + text(ANGLES, delimiter=","), ALL),
    ("[" + matlab(A, between=" ", end=";") + "]", A),
    ("% my gate\nU = [" + matlab(A, between=", ") + "];\n", A),
    ("[0 -1i; 1i 0]", [[0, -1j], [1j, 0]]),
    (f"U =\n\n{DISPLAYED[0]}\n", A),
    ("".join(f"U(:,:,{n}) =\n\n{rows}\n\n" for n, rows in enumerate(DISPLAYED, 1)), ALL),
    ('{"phi":[0.4,2.2,-0.8],"theta":[0.7,1.9,2.5],"lam":[-1.1,0.3,1.6]}', ALL),
    (text(BY_COLUMN, header="U11,U21,U12,U22", delimiter=","), A),
    (text(BY_COLUMN, header="column-major\nU_1_1 U_2_1 U_1_2 U_2_2"), A),
    (pd.DataFrame(BY_COLUMN, columns=["U(1,1)", "U(2,1)", "U(1,2)", "U(2,2)"]).to_csv(), A),
    (
        text(
            BY_COLUMN.view(float), header=" ".join(f"Re(U{n}) Im(U{n})" for n in (11, 21, 12, 22))
        ),
        A,
    ),
    (text(np.degrees(ANGLES), header="in degrees\ntheta_deg phi_deg lam_deg"), ALL),
    (text(ANGLES, header="2024-11-22 12:21, from degrees to radians"), ALL),
    # Mathematica: Export as CSV, Table, Text and a package
    ('"1/Sqrt[2]","1/Sqrt[2]"\n"I/Sqrt[2]","(-I)/Sqrt[2]"\n', SH),
    ("\n".join("\t".join(map(wolfram, row)) for row in A), A),
    ("\n".join(map(wolfram, A)), A),
    ("(* Created with the Wolfram Language : www.wolfram.com *)\n" + wolfram(ALL), ALL),
    ("{{Cos[45*Degree], 1/Sqrt[2]},\n {E^((I/2)*Pi)/Sqrt[2], -((-1)^(1/2)/\n Sqrt[2])}}", SH),
    # Qiskit, and gates by name
    (qasm2.dumps(CIRCUIT), A),
    (qasm3.dumps(CIRCUIT), A),
    ('// U\nOPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[4];\nu(0.7,0.4,-1.1) q[2];', A),
    ("u(0.7, 0.4, -1.1)\n\nX  # a flip\n", [A, X]),
]


@pytest.mark.parametrize(("content", "wanted"), TEXTS, ids=short)
def test_text_under_any_extension(read, content, wanted):
    for name in ("u.csv", "u.json", "u.txt"):
        if name != "u.json" or content.startswith(("[", "{")):
            assert_holds(read(content, name), wanted)


@pytest.mark.parametrize(
    ("content", "wanted"),
    [
        (written(np.savez, ALL), ALL),
        (written(np.savez, *ALL), ALL),
        (written(np.savez_compressed, gates=ALL, seed=7, scores=[1, 2, 3]), ALL),
        (written(np.savez, **{key: NAMED[key] for key in NAMED}, name=["a", "b", "c"]), ALL),
        (written(np.save, ALL.reshape(3, 4)), ALL),
        (written(np.save, ALL.view(float).reshape(3, 2, 2, 2)), ALL),
        (written(np.save, NAMED.to_records(index=False)), ALL),
        (written(savemat, {"U": np.dstack(ALL[:2]), "note": "two"}, do_compression=True), ALL[:2]),
        (written(savemat, {"first": A, "angles": ANGLES[1:]}), ALL),
        (written(lambda stream: qpy.dump(CIRCUIT, stream)), A),
    ],
    ids=short,
)
def test_binary_files(read, content, wanted):
    assert_holds(read(content, "u.dat"), wanted)


@pytest.mark.parametrize(
    ("content", "count", "note"),
    [
        (pd.DataFrame(ANGLES).to_csv(index=False), 3, 'line 1: skipped "0,1,2" as .* labels'),
        (pd.DataFrame(ANGLES, columns=[1, 2, 3]).to_csv(index=False), 4, "line 1: .*a header"),
        (text([[0, 1, 2], *ANGLES]), 4, "line 1: .*a header"),
        (",0.0,1.0,2.0\n0,0.7,0.4,-1.1\n", 1, "line 1: skipped .* labels"),
        ("0,1,2\n1,1,3\n", 2, "line 1: .*a header"),
        (text(ANGLES, header="a b c"), 3, 'line 1, "a b c".*by position'),
        (text(ANGLES, header="90 degree turns\ntheta phi lam"), 3, 'line 1, "90 degree turns"'),
        (json.dumps({"seed": 7, "degrees": False, "unitaries": ["t"]}), 1, 'not used: "seed"'),
        (qasm2.dumps(CIRCUIT) + "measure q -> c;", 1, "dropped the final measurement"),
        ("Euler angles\n" + text(ANGLES, delimiter=","), 3, 'line 1, "Euler angles"'),
        (text(SWAPPED, header="order: phi, theta, lam"), 3, "line 1: .*phi, theta, lam"),
        (text(A.view(float)), 1, "re, im, re, im"),
        (f"# theta, phi, lam\n{ANGLES}", 3, "line 1: skipped"),
        (text(np.eye(3)), 3, "3x3 rotation"),
    ],
    ids=short,
)
def test_every_guess_has_a_note(read, content, count, note):
    config = read(content)
    assert len(config.ensemble) == count
    assert re.search(note, " ".join(config.notes))


def test_a_plain_file_has_no_notes(read):
    for content in (text(ANGLES), text(SWAPPED, header="phi,theta,lam"), NAMED.to_csv()):
        assert read(content).notes == ()


QASM = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\ncreg c[2];\n'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text(SWAPPED, header="phi theta psi"), "line 1: .*known header"),
        (text(ANGLES, header="theta phi lam in degrees"), "line 1: .*unit"),
        (text(ANGLES) + text(SWAPPED, header="phi theta lam"), "line 4: .*differs"),
        (NAMED.rename(columns={"lam": "psi"}).to_csv(), "line 1: .*known header"),
        (NAMED.mask(NAMED == 2.2).to_json(indent=1), "line 4: .*phi is empty"),
        (text(np.eye(4)[[0, 2, 1, 3]]), "line 1: .*two-qubit gate"),
        (text([[1, 0, 0, 0], [1, 0, 0, 0]]), "unitary"),
        (str(np.tile(ALL, (100, 1, 1))), "line 10: .*left out"),
        (str(ALL)[:-1], "line 1: .*never closed"),
        (str(ALL * [[[1]], [[2]], [[1]]]), "line 4: .*not unitary"),
        ("[0.7 0.4]", "line 1: expected three angles"),
        ("[1 1; 1 -1] / sqrt(2)", "line 1: .*outside the rows"),
        ("U =\n\n   1.0e-03 *\n\n 0.7 0.4 1.1", "line 3: .*common factor"),
        (QASM + "cx q[0], q[1];", "gates on qubits 0, 1"),
        (QASM + "h q[0];\nmeasure q -> c; h q[0];", "line 6: .*measurement"),
        # Text that would be skipped, although it changes what the numbers mean.
        (text(ANGLES, header="in degrees\ntheta phi lam"), "line 1: .*not read"),
        (text(ANGLES, footer="in units of pi"), "line 4: .*not read"),
        (f"# my gates\n# phi, theta, lam\n{ANGLES}", "line 2: .*not read"),
        ("rx(9)\nry(5)  # degrees", "line 2: .*not read"),
        (text(BY_COLUMN, header="column-major"), "line 1: .*not read"),
        (text(BY_COLUMN, header="M11 M21 M12 M22"), "line 1: .*not read"),
        (text(BY_COLUMN, header="M(1,1) M(2,1) M(1,2) M(2,2)"), "line 1: .*not read"),
        (text(A.T, header="transposed"), "line 1: .*not read"),
        (
            text(A.view(float).reshape(1, 8), header="im00 re00 im01 re01 im10 re10 im11 re11"),
            "line 1: .*not read",
        ),
        (NAMED.assign(unit="deg").to_csv(), "line 2: .*not read"),
        (NAMED.assign(unit="deg").to_json(), "not read"),
        (json.dumps({"degrees": True, "unitaries": ANGLES.tolist()}), "not read"),
        (json.dumps({"units": "deg"} | NAMED.to_dict("split")), "not read"),
        (written(np.savez, unitaries=ANGLES, units="degrees"), '"units".*not read'),
        (text(ANGLES, header="U11 U21 U12"), "line 1: .*not the entries of a 2x2"),
        ("u00,u01,u02,u10,u11,u12\n1,0,0,0,1,0", 'line 1: "u02" is outside'),
        (QASM, "holds no unitaries"),
        (pickle.dumps(A), "pickle"),
        (written(np.savez, A.astype(object)), "pickled"),
        (written(np.savez_compressed, np.zeros(2_000_000)), "unpacked"),
        (written(savemat, {"U": ALL})[:200], "cut short"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
    ],
    ids=short,
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(InputError, match=f"u.txt.*{message}"):
        read(content)


def test_only_a_circuit_loads_a_large_library(tmp_path):
    contents = [text(ANGLES), NAMED.to_json(), str(A), "rx(0.7)"]
    files = [*(content.encode() for content in contents), written(np.savez, ALL)]
    for number, content in enumerate(files):
        (tmp_path / str(number)).write_bytes(content)
    script = """if True:
        import pathlib, sys
        from qinv_hw.config import load_config
        for file in pathlib.Path(sys.argv[1]).iterdir():
            load_config({"protocol": "paper", "backend": "ideal", "unitaries": {"file": file}})
        print(sorted({"qiskit", "scipy", "pandas"} & set(sys.modules)))
    """
    done = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("[]\n", "")
