"""Finding the account, and keeping its key out of everything."""

import json
import logging
import traceback
from pathlib import Path

import pytest
from qiskit_ibm_runtime import QiskitRuntimeService

import qinv_hw
from qinv_hw.errors import InputError, QinvError
from qinv_hw.runners.ibm.account import Account
from tests.hardware.guard import TOKEN
from tests.hardware.helpers import RUN, assert_paid_once, config, folder
from tests.hardware.standin import ACCESS_TOKEN, error


def save(fork_server, ibm, name):
    account = {"channel": "ibm_quantum_platform", "token": TOKEN, "url": f"{ibm.url}/experimental"}
    fork_server.accounts.write_text(json.dumps({name: account}))


def test_with_no_account_it_says_how_to_save_one(ibm, monkeypatch, tmp_path):
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    saved = QiskitRuntimeService.saved_accounts

    class Unbuildable:  # with a variable missing, no real client may be made
        @staticmethod
        def saved_accounts():
            return saved(filename=str(tmp_path / "accounts.json"))

    monkeypatch.setattr("qiskit_ibm_runtime.QiskitRuntimeService", Unbuildable)
    with pytest.raises(InputError, match=r"no IBM Quantum account is saved.*save_account"):
        Account.sign_in(None, None)
    (tmp_path / "accounts.json").write_text("{")
    with pytest.raises(InputError, match="Repair or remove"):
        Account.sign_in(None, None)


def test_a_named_account_finds_its_jobs_in_any_instance(ibm, qinv, fork_server, spawn):
    save(fork_server, ibm, "lab")
    status, text = spawn("plan", config(account="home")).wait()
    assert status == 2
    assert "Saved: lab" in text

    qinv.run("--no-wait")
    for file in folder().path.glob("jobs/journal.json"):
        file.unlink()
    manifest = folder().path / "manifest.json"
    manifest.write_text(manifest.read_text().replace('"account": null', '"account": "lab"'))
    status, text = spawn("resume", RUN, env={"QISKIT_IBM_TOKEN": "not-the-saved-key"}).wait()
    assert status == 0, text
    assert len(ibm.jobs) == 1
    assert_paid_once(ibm)


def test_a_key_in_the_config_is_refused(ibm, qinv):
    text = qinv.run(token=TOKEN, expect=2)
    Path("job.yaml").unlink()
    assert "save_account" in text
    assert not ibm.log


def test_a_rejected_key_is_not_repeated(ibm, qinv, monkeypatch, caplog):
    monkeypatch.setenv("QISKIT_IBM_TOKEN", "a-mistyped-key")
    text = qinv.run(expect=2)
    assert "Check the API key" in text
    assert "a-mistyped-key" not in text + caplog.text


def test_a_key_that_the_service_echoes_reaches_nothing(ibm, qinv, caplog, recwarn):
    caplog.set_level(logging.DEBUG)
    echo = f"Refused key {TOKEN} with Bearer {ACCESS_TOKEN}"
    ibm.fault("POST /jobs", error(403, echo))
    with pytest.raises(QinvError, match=r"Refused key \*\*\*") as caught:
        qinv_hw.run(config(), out=RUN, yes=True)
    seen = [caplog.text, *(str(warning.message) for warning in recwarn)]
    link = caught.value
    while link:
        seen += traceback.format_exception(link)
        link = link.__context__
    assert TOKEN not in "".join(seen)
    assert ACCESS_TOKEN not in "".join(seen)
    assert "Refused key" in (folder().path / "jobs" / "journal.json").read_text()
