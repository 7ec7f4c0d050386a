"""Making a run, and continuing one."""

from __future__ import annotations

import contextlib
import itertools
import math
import os
import re
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qinv_hw.config import Budget, Config, load_config
from qinv_hw.errors import InputError, QinvError
from qinv_hw.experiment.plan import Pair
from qinv_hw.runners.interface import Progress
from qinv_hw.runners.pool import Pool
from qinv_hw.store.folder import RunFolder, check_free, requested_pairs
from qinv_hw.workflow import planning
from qinv_hw.workflow.collecting import collect
from qinv_hw.workflow.inputs import Inputs
from qinv_hw.workflow.planning import Source
from qinv_hw.workflow.stored_runs import analyse
from qinv_hw.workflow.terminal import confirm_spending, print_plan, progress_bars, say

if TYPE_CHECKING:
    from qinv_hw.report import Result


def run(
    config: Source,
    *,
    out: str | os.PathLike[str] | None = None,
    wait: bool = True,
    yes: bool = False,
) -> Result:
    """Compile a config, collect its counts, and write the run folder with its report.

    Args:
        config: A YAML file, or a mapping with the same keys.
        out: The run folder to make. By default, a new one under ``runs/``.
        wait: Whether to wait for hardware jobs. If not, continue with :func:`resume`.
        yes: Whether to spend QPU time without asking. With no terminal to ask on, it must be set.

    Raises:
        InputError: For bad input; no folder is made.
        QinvError: If the run stops early. What it collected is kept for :func:`resume`.

    Example:
        >>> result = run({"protocol": "compact", "backend": "ideal", "tomography": "direct"})
        >>> result.summary.fidelity.tolist()
        [1.0]
    """
    loaded = load_config(config)
    settings = loaded.settings
    if out is not None:
        check_free(Path(out).expanduser())
    inputs, wanted = planning.inputs_of(loaded, wait=wait), requested_pairs(settings)
    copies = inputs.copies()  # a fault in any file shows before the question about money
    with Pool(settings.executor) as pool, contextlib.ExitStack() as stack:
        with progress_bars() as progress:
            pairs = planning.plan_paid(inputs, wanted, progress)
        paid = planning.plan_of(loaded, inputs, pairs)
        if paid.experiments:
            print_plan(paid)
            for warning in planning.preflight(paid, inputs):
                say(f"Warning: {warning}")
            confirm_spending(paid, yes=yes)

        progress = stack.enter_context(progress_bars())
        later = planning.plan_free(pool, inputs, wanted, progress)
        # The folder appears only once something is known to run, and then keeps each pair as it
        # comes, so that a killed campaign repeats nothing.
        while not any(pair.experiments for pair in pairs) and (pair := next(later, None)):
            pairs.append(pair)
        planning.require_runnable(loaded, pairs)
        folder = _create(loaded, out, copies)
        stack.enter_context(folder.lock())
        if paid.payers:
            inputs.ibm.keep_payers(folder, paid.payers)
        return _drive(folder, itertools.chain(pairs, later), pool, inputs, progress)


def resume(
    run: str | os.PathLike[str],
    *,
    wait: bool = True,
    budget: float | None = None,
    backend: Any = None,
    blind: bool = False,
) -> Result:
    """Collect whatever a run lacks, repeating nothing, and write its report.

    Args:
        run: The run folder.
        wait: Whether to wait for hardware jobs.
        budget: QPU seconds that the whole run may spend, in place of the config's, this time only.
        backend: The run's backend object, or a list of them. One that runs circuits itself is
            needed again, and so is an ``IBMBackend`` that no saved account reaches.
        blind: Give up any survey that has no counts, and go by the calibration alone.

    Raises:
        InputError: If the folder is no run, is damaged, or has a newer format.
        QinvError: If another process drives it, or it stops early again.

    Example:
        >>> first = run({"protocol": "optimal1", "backend": "ideal"})
        >>> resume(first.path).complete
        True
    """
    folder = RunFolder.open(Path(run))
    inputs = Inputs.of_run(folder, backend, wait=wait)
    if budget is not None:
        if not 0 <= budget < math.inf:
            raise InputError(f"the budget must be a number of QPU seconds from 0, not {budget}.")
        settings = inputs.settings.model_copy(update={"budget": Budget(qpu_seconds=budget)})
        inputs = replace(inputs, settings=settings)
    with folder.lock(), Pool(inputs.settings.executor) as pool, progress_bars() as progress:
        planned = {(pair.protocol, pair.backend) for pair in folder.pairs()}
        planned |= {(survey.protocol, survey.source) for survey in folder.surveys()}
        wanted = [pair for pair in requested_pairs(folder.settings) if pair not in planned]
        if folder.settings.mitigation.zne and (wanted or folder.open_surveys()):
            from qinv_hw.experiment.build import require_mitiq_to_fold

            require_mitiq_to_fold()
        if (folder.path / "jobs").exists():
            inputs.ibm.keep_payers(folder, {})
        pairs = itertools.chain(
            planning.plan_paid(inputs, wanted, progress),
            planning.plan_free(pool, inputs, wanted, progress),
        )
        return _drive(folder, pairs, pool, inputs, progress, blind=blind)


def _drive(
    folder: RunFolder,
    pairs: Iterator[Pair],
    pool: Pool,
    inputs: Inputs,
    progress: Progress,
    *,
    blind: bool = False,
) -> Result:
    again = f"qinv resume {shlex.quote(str(folder.path))}"
    try:
        for pair in pairs:
            folder.save_pair(pair)
        collect(folder, inputs, pool, progress, blind=blind)
    except KeyboardInterrupt:
        say(f"Stopped. Counts are kept and jobs stay queued. To continue: {again}", error=True)
        raise
    except QinvError as error:
        with contextlib.suppress(QinvError):  # a partial run still reports, if the disk allows
            analyse(folder.path)
        kept = f"Stored counts and queued jobs are kept. To continue: {again}"
        raise type(error)(f"{error}\n{kept}") from None
    progress("Writing the report", 0, 1)
    return analyse(folder.path)


def _create(
    config: Config, out: str | os.PathLike[str] | None, copies: Mapping[str, str]
) -> RunFolder:
    path = _claim_folder(config.settings.name) if out is None else Path(out).expanduser()
    try:
        return RunFolder.create(path, config.settings, config.ensemble, config.notes, copies)
    except QinvError:
        if out is None:
            with contextlib.suppress(OSError):
                path.rmdir()
        raise


def _claim_folder(name: str) -> Path:
    """Make a new empty folder under ``runs/``. Only letters and digits of ``name`` reach it."""
    words = re.findall(r"[A-Za-z0-9]+", name)
    stem = "-".join([f"{datetime.now():%Y%m%d-%H%M%S}", *words])[:80]
    check_free(Path("runs") / ".new")
    attempt = 1
    while True:
        path = Path("runs") / (stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            path.mkdir(parents=True)
        except FileExistsError:
            attempt += 1
        except OSError as error:
            raise InputError(f"cannot make {path}: {error.strerror}. Use --out.") from error
        else:
            return path
