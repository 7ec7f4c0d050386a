"""At a bound, at most 2.5% of verdicts beat it. benchmarks/false_verdicts.py has more cases."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom, binomtest

import qinv_hw
from benchmarks.false_verdicts import BOUNDS, Case, false_share
from qinv_hw.analysis import analyse
from qinv_hw.analysis.significance import skewed_quantile
from qinv_hw.config import Ensemble, Settings, design, haar
from qinv_hw.experiment.counts import Counts
from qinv_hw.native.native_comb import NativeComb
from tests.analysis import synthetic
from tests.analysis.test_intervals import table_for

SETTINGS = Settings(protocol="compact", backend="ideal")
DIRECT = synthetic.experiment(tomography="direct")


def direct_counts(wrong, shots):
    """Counts with that many wrong shots (unitaries, 6). Even inputs should read 0, odd ones 1."""
    pairs = np.stack([shots - wrong, wrong], axis=-1)
    pairs[:, 1::2] = pairs[:, 1::2, ::-1].copy()
    return Counts(pairs[None, :, :, None], np.zeros((len(wrong), 2, 2), int))


@pytest.mark.parametrize("shots", [1, 2, 3, 7, 20])
@pytest.mark.parametrize("bound", BOUNDS)
def test_on_the_design_the_exact_binomial_tail_is_below_the_level(bound, shots):
    def beats(total):
        wrong = (total + np.arange(360)).reshape(60, 6) // 360
        beaten = analyse(DIRECT, direct_counts(wrong, shots), design(0), SETTINGS).verdict.beaten
        return beaten is not None and beaten.value > bound - 1e-9

    wrong = binom(360 * shots, 1 - (2 * bound + 1) / 3)
    assert not beats(int(wrong.ppf(0.025)))
    assert beats(int(wrong.ppf(0.005)) - 1)


@pytest.mark.parametrize(
    "case",
    [
        Case("even", "haar 2", "direct", 1),
        Case("skewed", "haar 2", "direct", 30),
        Case("skewed", "haar 5", "full", 10_000),
        Case("heralded", "haar 3", "direct", 3),
        Case("twirled", "haar 2", "direct", 1),
    ],
    ids=str,
)
def test_small_samples_give_few_false_verdicts(case):
    assert false_share(case, 200) <= 0.025


@pytest.mark.parametrize("count", [2, 4, 20, 120])
def test_the_skewed_quantile_holds_for_a_squared_gaussian(count):
    gains = 1 - np.random.default_rng(0).chisquare(1, (20_000, count))
    statistics = np.sqrt(count) * gains.mean(axis=1) / gains.std(axis=1, ddof=1)
    assert 0.005 < np.mean(statistics > skewed_quantile(count - 1)) < 0.025


@pytest.mark.parametrize("kind", ["haar", "list"])
@pytest.mark.parametrize(
    ("wrong", "shots"),
    [([0] * 6, 1), ([1, 1, 0, 0, 0, 0], 1), ([2, 2, 2, 0, 0, 0], 2), ([1] * 6, 5)],
)
def test_tied_counts_get_an_interval_as_wide_as_their_shot_noise(kind, wrong, shots):
    ensemble = Ensemble(kind, "ab", haar(2, 0).angles)
    found = analyse(DIRECT, direct_counts(np.array([wrong] * 2), shots), ensemble, SETTINGS)
    mean = found.outcomes["raw"].mean
    wilson = binomtest(2 * sum(wrong), 12 * shots).proportion_ci(method="wilson")
    assert mean.high - mean.low >= 0.999 * 1.5 * (wilson.high - wilson.low)
    assert found.verdict.beaten is None


def test_a_chance_of_success_from_tied_counts_has_a_width():
    counts = np.zeros((1, 1, 6, 3, 4), int)
    counts[..., :2, :, 0] = counts[..., 2:4, 0, 0] = 1
    counts[..., 2] = 1 - counts[..., 0]
    plain = synthetic.experiment(measured=(2, 1))
    heralded = replace(plain, combs=(replace(plain.comb, heralded=True),))
    found = analyse(heralded, Counts(counts, np.zeros((1, 2, 2))), haar(1, 0), SETTINGS)
    success, wilson = (
        found.outcomes["heralded"].success,
        binomtest(8, 18).proportion_ci(0.95, "wilson"),
    )
    assert success[1:3] == pytest.approx(wilson)


def test_unitaries_that_happen_to_suit_an_inexact_comb_earn_no_verdict():
    """One bare call scores 1/2 in the mean, and nearly 1 for half turns. Four more do nothing."""
    comb = NativeComb("bare", ((),) * 6, (0, 1, 1, 1, 1), 0, 0)
    experiment = replace(synthetic.experiment(ideal_fidelity=0.5), combs=(comb,))
    many = haar(2000, 0)
    fidelities = np.abs(np.trace(many.matrices @ many.matrices, axis1=1, axis2=2)) ** 2 / 4
    lucky = np.flatnonzero(fidelities > 0.9)[:20]
    ensemble = Ensemble("haar", [""] * 20, many.angles[lucky])
    counts = synthetic.sample(table_for(ensemble, fidelities[lucky]), 10_000)
    found = analyse(experiment, counts, ensemble, SETTINGS)
    assert found.outcomes["raw"].mean.low > 0.9
    assert found.verdict.beaten is None
    assert "more unitaries" in found.verdict.sentence


def test_one_shot_of_two_unitaries_shows_little(tmp_path):
    config = {"protocol": "compact", "backend": "ideal", "tomography": "direct", "shots": 1}
    result = qinv_hw.run({**config, "unitaries": {"haar": 2}}, out=tmp_path)
    (row,) = result.summary.itertuples()
    assert row.ci_low < 0.7 < row.fidelity == 1
    assert "beats no bound" in row.verdict


@pytest.mark.parametrize("ensemble", [design(0), haar(60, 0)], ids=["design", "haar"])
@pytest.mark.parametrize("shots", [1, 64, 1000])
def test_when_every_shot_is_right_no_margin_is_claimed(ensemble, shots):
    found = analyse(DIRECT, direct_counts(np.zeros((60, 6), int), shots), ensemble, SETTINGS)
    assert found.verdict.beaten
    assert found.verdict.margin is None
    assert found.outcomes["raw"].mean.error < 1e-14
