"""Errors beyond shot noise that an interval or a verdict must allow for."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import eval_chebyu

from qinv_hw.analysis import analyse
from qinv_hw.config import Settings, design, haar
from qinv_hw.experiment.counts import Counts
from qinv_hw.native.native_comb import NativeComb
from tests.analysis import synthetic
from tests.analysis.test_intervals import coverage, table_for
from tests.analysis.test_twirls import AXES, LOSS, SHORT, twirled

SETTINGS = Settings(protocol="compact", backend="ideal")
DESIGN = design(2)


def test_the_interval_holds_the_scatter_of_a_comb_that_the_design_averages_badly():
    """Five bare calls score |tr U^6|^2 / 4, which is 1/2 in the mean and has a large order 6."""
    ensembles = [design(seed) for seed in range(200)]
    powers = np.linalg.matrix_power(np.array([ensemble.matrices for ensemble in ensembles]), 6)
    noiseless = np.abs(np.trace(powers, axis1=-2, axis2=-1)) ** 2 / 4
    scatter = noiseless.mean(axis=1).std()
    plain = synthetic.experiment(ideal_fidelity=0.5, design_scatter=scatter)
    experiment = replace(plain, combs=(NativeComb("bare", ((),) * 6, (0,) * 5, 0, 0),))
    rng, found = np.random.default_rng(0), []
    for ensemble, values in zip(ensembles, 0.25 + 0.6 * (noiseless - 0.25), strict=True):
        counts = synthetic.sample(table_for(ensemble, values), 1000, rng)
        found.append(analyse(experiment, counts, ensemble, SETTINGS).outcomes["raw"].mean)
    values, *_, errors = np.array(found).T
    assert errors.mean() == pytest.approx(values.std(), rel=0.05)
    assert coverage(found, 0.25 + 0.6 * 0.25) >= 0.9


@pytest.mark.parametrize(("errors_above", "beaten"), [(3.2, 0.5), (3.6, 0.75)])
def test_with_five_calls_a_verdict_counts_the_designs_variance_three_times(errors_above, beaten):
    """Shot noise is slight here, so a verdict needs 1.96 sqrt(3) = 3.4 standard errors."""
    cosines = np.abs(np.einsum("ab,nba->n", haar(1, 0).matrices[0], DESIGN.matrices)) / 2
    wobble = 0.005 * sum(eval_chebyu(2 * order, cosines) for order in range(1, 6))

    def analysed(mean):
        counts = synthetic.sample(table_for(DESIGN, mean + wobble), 10**9)
        return analyse(synthetic.experiment(calls=5), counts, DESIGN, SETTINGS)

    error = analysed(0.75).outcomes["raw"].mean.error
    found = analysed(0.75 + errors_above * error)
    assert found.outcomes["raw"].mean.low > 0.75
    assert found.verdict.beaten.value == beaten


def test_the_worst_interval_covers_a_bad_unitary_whose_few_shots_often_hide_it():
    first = np.arange(len(SHORT)) == 0
    table = table_for(SHORT, np.where(first, 0.7, 0.75))
    shots, rng, found = np.where(first, 4, 10_000)[:, None, None], np.random.default_rng(0), []
    for _ in range(200):
        counts = Counts(rng.multinomial(shots, table), np.zeros((len(SHORT), 2, 2), int))
        found.append(analyse(synthetic.experiment(), counts, SHORT, SETTINGS).outcomes["raw"].worst)
    assert np.mean([worst.position != 0 for worst in found]) > 0.2
    assert coverage([worst[1:] for worst in found], 0.7) >= 0.93


@pytest.mark.needs_mitiq
def test_the_extrapolation_carries_the_scatter_of_twirls_that_all_unitaries_shared():
    settings = Settings(protocol="compact", backend="ideal", mitigation={"zne": {"fit": "linear"}})
    experiment = synthetic.experiment(twirls=400, shared_twirls=True, scales=(1, 3))
    rng = np.random.default_rng(0)
    scales = [twirled(SHORT, 400, rng, shared=True, shots=10_000).draws for _ in range(2)]
    draws = np.concatenate(scales, axis=1)
    counts = Counts(draws.sum(axis=0), np.zeros((len(SHORT), 2, 2), int), draws)
    # A line through scales 1 and 3 weighs them by 3/2 and -1/2. More unitaries do not help.
    spread = LOSS * np.sqrt(2 / AXES / 400) * np.hypot(1.5, 0.5)
    found = analyse(experiment, counts, SHORT, settings).outcomes["zne"].mean
    assert found.error == pytest.approx(spread, rel=0.15)
