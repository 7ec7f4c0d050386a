"""A run folder: settings, calibrations, circuits and raw counts."""

from __future__ import annotations

import contextlib
import io
import platform
import shutil
import uuid
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from qinv_hw import _mitiq
from qinv_hw._version import __version__
from qinv_hw.config import Ensemble, Settings, dump_yaml
from qinv_hw.errors import InputError, QinvError
from qinv_hw.experiment.counts import Counts
from qinv_hw.experiment.plan import Experiment, Pair, pair_stem
from qinv_hw.experiment.survey import Survey
from qinv_hw.native.device import Device
from qinv_hw.native.native_comb import NativeComb
from qinv_hw.store import experiment_files
from qinv_hw.store.input_copies import repeatable
from qinv_hw.store.safe_io import (
    read_json,
    read_sealed,
    reading,
    write_bytes,
    write_json,
    write_sealed,
    write_text,
)

FORMAT = 2
_RECORDED_PACKAGES = ("qiskit", "qiskit-aer", "qiskit-ibm-runtime", "mitiq", "numpy", "scipy")


@dataclass(frozen=True)
class Manifest:
    """What identifies a run.

    Attributes:
        id: Random and unique; a copy of the folder keeps it.
        created: UTC, in ISO 8601.
        versions: Of Python and the packages that made the run.
        notes: What reading the config had to say.
    """

    id: str
    created: str
    versions: dict[str, str]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class RunFolder:
    """Access to one run on disk. Use :meth:`create` or :meth:`open`."""

    path: Path
    manifest: Manifest
    settings: Settings
    ensemble: Ensemble

    @classmethod
    def create(
        cls,
        path: Path,
        settings: Settings,
        ensemble: Ensemble,
        notes: Sequence[str] = (),
        inputs: Mapping[str, str] | None = None,
    ) -> RunFolder:
        """Make the folder beside its place and move it in, so it appears whole or not at all.

        ``inputs`` holds the text of each of the user's own files, by its path in the folder.

        Raises:
            InputError: If something other than an empty folder is there already.
        """
        check_free(path)
        packages = (name for name in _RECORDED_PACKAGES if name != "mitiq" or _mitiq.is_installed())
        versions = {name: metadata.version(name) for name in packages}
        manifest = {
            "format": FORMAT,
            "id": uuid.uuid4().hex[:12],
            "created": datetime.now(UTC).isoformat(timespec="seconds"),
            "seed": settings.seed,
            "versions": {"qinv-hw": __version__, "python": platform.python_version(), **versions},
            "notes": list(notes),
            "settings": settings.to_mapping(),
        }
        unitaries = {
            "kind": ensemble.kind,
            "names": ensemble.names,
            "angles": ensemble.angles.tolist(),
        }
        place = path.resolve()
        draft = place.with_name(f".qinv-{manifest['id']}")
        try:
            write_text(draft / "config.yaml", dump_yaml(repeatable(settings, ensemble)))
            for name, text in (inputs or {}).items():
                write_text(draft / name, text)
            write_sealed(draft / "unitaries.json", unitaries)
            write_json(draft / "manifest.json", manifest)
            if place.is_dir():
                # An empty folder may be a mount point or a shell's working folder: fill it.
                (place / "manifest.json").touch(exist_ok=False)
                for file in sorted(draft.iterdir(), key=lambda file: file.name == "manifest.json"):
                    shutil.move(file, place / file.name)
            else:
                draft.rename(place)
        except OSError as error:
            check_free(path)
            raise QinvError(f"cannot make {path}: {error.strerror or error}.") from error
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        return cls.open(path)

    @classmethod
    def open(cls, path: Path) -> RunFolder:
        """Open a run without changing it.

        Raises:
            InputError: If it is no run folder, is damaged, or has a newer format.
        """
        file = path / "manifest.json"
        if not path.is_dir():
            raise InputError(f"{path}: no such run folder.")
        if not file.exists():
            raise InputError(f"{path} is not a run folder: it has no manifest.json.")
        with reading(file):
            data = read_json(file)
            version = data["format"]
            if type(version) is not int or version < 1:
                raise ValueError(f"format {version!r}")
        if version > FORMAT:
            raise InputError(
                f"{path} has format {version}, which is newer than this qinv-hw reads "
                f"(up to {FORMAT}). Upgrade qinv-hw; nothing was changed."
            )
        with reading(file):
            manifest = Manifest(
                str(data["id"]), str(data["created"]), dict(data["versions"]), tuple(data["notes"])
            )
            settings = Settings.from_mapping(data["settings"])
        with reading(file := path / "unitaries.json"):
            data = read_sealed(file)
            angles = np.array(data["angles"], float).reshape(len(data["names"]), 3)
            ensemble = Ensemble(data["kind"], tuple(data["names"]), angles)
        return cls(path, manifest, settings, ensemble)

    @contextlib.contextmanager
    def lock(self) -> Iterator[None]:
        """Hold the right to drive this run. The system frees it if the process dies.

        Raises:
            QinvError: If another process holds it.
        """
        lock = FileLock(self.path / ".lock", timeout=0)
        try:
            lock.acquire()
        except Timeout:
            raise QinvError(
                f"another process is driving {self.path}. Wait for it, or stop it first."
            ) from None
        except OSError as error:
            raise QinvError(f"cannot lock {self.path}: {error.strerror or error}.") from error
        try:
            yield
        finally:
            lock.release()

    def save_pair(self, pair: Pair) -> None:
        """Store a pair's experiments, or first its survey, with the calibration that they need."""
        stem = pair_stem(pair.protocol, pair.backend)
        for first in pair.experiments[:1]:
            drifted = {"drifted": first.drifted.to_json()} if first.drifted else {}
            write_sealed(self._file("calibration", stem), first.device.to_json() | drifted)
        if pair.survey:
            write_sealed(self._file("surveys", stem), pair.survey.to_json())
        else:
            data = {"reason": pair.reason, **experiment_files.encode(pair.experiments)}
            write_sealed(self._file("circuits", stem), data)

    def pairs(self) -> list[Pair]:
        """Return the pairs whose circuits are settled, in the config's order."""
        found = (self._pair(*names) for names in requested_pairs(self.settings))
        return [pair for pair in found if pair]

    def surveys(self) -> list[Survey]:
        """Return the surveys planned so far, finished or not, in the config's order."""
        found = []
        for stem in (pair_stem(*pair) for pair in requested_pairs(self.settings)):
            file = self._file("surveys", stem)
            if file.exists() or any(self.path.glob(f"counts/survey/{stem}/*")):
                devices = self._devices(stem)
                with reading(file):
                    survey = Survey.from_json(read_sealed(file), *devices)
                    experiment_files.check_keys(survey.blind, stem)
                    if survey.key != f"survey/{stem}":
                        raise ValueError(f"key {survey.key!r}")
                found.append(survey)
        return found

    def open_surveys(self) -> list[Survey]:
        """Return the surveys whose pairs still wait for a winner."""
        return [
            survey
            for survey in self.surveys()
            if not self._file("circuits", pair_stem(survey.protocol, survey.source)).exists()
        ]

    def chosen(self, survey: Survey) -> NativeComb | None:
        """Return the last round's comb on the candidate that was chosen, if one was."""
        pair = self._pair(survey.protocol, survey.source)
        return pair.experiments[-1].comb if pair else None

    def experiments(self) -> list[Experiment]:
        """Return the experiments of every planned pair."""
        return [experiment for pair in self.pairs() for experiment in pair.experiments]

    def save_counts(
        self, experiment: Experiment | Survey, chunk: str, unitaries: Sequence[int], counts: Counts
    ) -> None:
        """Store counts for those unitaries. Chunks add up; saving one again replaces it."""
        buffer = io.BytesIO()
        draws: dict[str, Any] = {} if counts.draws is None else {"draws": counts.draws}
        np.savez_compressed(
            buffer,
            unitaries=np.asarray(unitaries, np.int64),
            tomography=counts.tomography,
            calibration=counts.calibration,
            **draws,
        )
        write_bytes(self._counts_folder(experiment) / f"{chunk}.npz", buffer.getvalue())

    def chunks(self, experiment: Experiment | Survey) -> list[str]:
        """Return the names of the chunks of counts that are stored."""
        return sorted(file.stem for file in self._counts_folder(experiment).glob("[!.]*.npz"))

    def counts(self, experiment: Experiment | Survey) -> Counts:
        """Return the sum of the stored chunks, with zeros for what has not been run."""
        ensemble = experiment.ensemble if isinstance(experiment, Survey) else self.ensemble
        total = experiment.empty_counts(len(ensemble))
        for chunk in self.chunks(experiment):
            file = self._counts_folder(experiment) / f"{chunk}.npz"
            with reading(file), _archive(file) as arrays:
                rows = arrays["unitaries"]
                found = Counts(arrays["tomography"], arrays["calibration"])
                if found.tomography.shape != total.tomography[:, rows].shape:
                    raise ValueError("its counts do not fit the experiment")
                if min(found.tomography.min(), found.calibration.min()) < 0:
                    raise ValueError("negative counts")
                total.tomography[:, rows] += found.tomography
                total.calibration[rows] += found.calibration
                if total.draws is not None and "draws" in arrays:
                    total.draws[:, :, rows] += arrays["draws"]
        return total

    def _pair(self, protocol: str, backend: str) -> Pair | None:
        stem = pair_stem(protocol, backend)
        file = self._file("circuits", stem)
        if not file.exists() and not any(self.path.glob(f"counts/{stem}/*")):
            return None
        with reading(file):
            data = read_sealed(file)
            stored, reason = list(data["experiments"]), data["reason"]
        experiments: tuple[Experiment, ...] = ()
        if stored:
            devices = self._devices(stem)
            with reading(file):
                experiments = experiment_files.decode(data, stem, self.settings, *devices)
        return Pair(protocol, backend, experiments, reason)

    def _file(self, kind: str, stem: str) -> Path:
        return self.path / kind / f"{stem}.json"

    def _devices(self, stem: str) -> tuple[Device, Device | None]:
        with reading(file := self._file("calibration", stem)):
            data = read_sealed(file)
            drifted = Device.from_json(data["drifted"]) if "drifted" in data else None
            return Device.from_json(data), drifted

    def _counts_folder(self, experiment: Experiment | Survey) -> Path:
        return self.path / "counts" / experiment.key


def requested_pairs(settings: Settings) -> list[tuple[str, str]]:
    """Return every protocol and backend that the settings ask for."""
    return [(p, backend) for backend in settings.backend_names for p in settings.protocol_names]


def check_free(path: Path) -> None:
    """Raise :class:`InputError` unless a new run can go at ``path``."""
    try:
        if path.exists() and (not path.is_dir() or any(path.iterdir())):
            raise InputError(
                f"{path} exists already, and a run never overwrites anything. "
                "Name another folder, or continue that run with `qinv resume`."
            )
        parent = next(parent for parent in path.resolve().parents if parent.exists())
    except OSError as error:
        raise InputError(f"cannot use {path}: {error.strerror or error}.") from error
    if not parent.is_dir():
        raise InputError(f"cannot make {path}: {parent} is a file.")


@contextlib.contextmanager
def _archive(file: Path) -> Iterator[Any]:
    """Open an .npz archive, and nothing else that NumPy could load."""
    with file.open("rb") as stream, np.lib.npyio.NpzFile(stream, allow_pickle=False) as arrays:
        yield arrays
