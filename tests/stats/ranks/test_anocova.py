import csv
import dataclasses
import os
import resource
import signal
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from climrank import InputError, rank_anocova, rank_anova
from climrank.core.schema import Status
from climrank.stats.ranks.scores import SCORE_FUNCTIONS, score_values
from tests.stats.ranks import plain

EXPECTED = list(csv.DictReader((plain.REFERENCE / "expected.csv").read_text().splitlines()))


@pytest.mark.parametrize("row", EXPECTED, ids=lambda row: f"{row['case']}-{row['scores']}")
def test_matches_r_coin(row):
    y, x, w = plain.case(row["case"])
    result = rank_anocova(y, x, w, scores=row["scores"])
    assert (result.n_valid, result.df) == (int(row["n"]), int(row["df"]))
    complete = np.where(np.isnan(w).any(axis=1), np.nan, y)
    found = [result.statistic, result.pvalue, result.anova_statistic]
    found.append(rank_anova(complete, x, scores=row["scores"]).statistic)
    wanted = [float(row[name]) for name in ("anocova", "p_value", "anova", "anova")]
    np.testing.assert_allclose(found, wanted, rtol=1e-9)


def awkward(rng, dtype, shape):
    """Values with ties, both zeros, extremes, and neighbours one bit apart."""
    if np.issubdtype(dtype, np.integer):
        info = np.iinfo(dtype)
        pool = np.array([info.min, info.min + 1, 0, 1, info.max - 1, info.max], dtype)
        values = rng.integers(max(info.min, -50), 100, shape).astype(dtype)
    else:
        one, tiny = dtype(1), np.finfo(dtype).smallest_subnormal
        near = [np.nextafter(one, dtype(2)), -np.nextafter(one, dtype(2))]
        pool = np.array([0.0, -0.0, np.nan, -np.nan, np.inf, -np.inf, 1, -1, tiny, *near], dtype)
        values = rng.normal(size=shape).astype(dtype)
    return np.where(rng.random(shape) < 0.5, rng.choice(pool, shape), values)


@given(
    seed=st.integers(0, 2**32),
    dtype=st.sampled_from(
        [np.float16, np.float32, np.float64, np.longdouble, np.int8, np.int32, np.int64, np.uint64]
    ),
    n=st.sampled_from([30, 63, 64, 1023, 1024, 1500]),
    p=st.integers(1, 2),
    q=st.integers(0, 2),
    scores=st.sampled_from(list(plain.PHI)),
)
def test_equals_the_plain_formulas(seed, dtype, n, p, q, scores):
    rng = np.random.default_rng(seed)
    y, x, w = awkward(rng, dtype, (3, n)), rng.normal(size=(n, p)), rng.normal(size=(n, q)).round(1)
    w[rng.random(w.shape) < 0.05] = np.nan
    result = rank_anocova(y, x, w, scores=scores)
    wanted = [plain.criterion(row, x, w, plain.PHI[scores])[0] for row in y]
    np.testing.assert_allclose(result.statistic, wanted, rtol=1e-8, atol=1e-10)


@given(seed=st.integers(0, 2**32), n=st.sampled_from([40, 2000]))
def test_monotone_transforms_change_nothing(seed, n):
    rng = np.random.default_rng(seed)
    y, x, w = rng.normal(size=n).clip(0).round(2), rng.normal(size=n), rng.normal(size=n)
    with np.errstate(divide="ignore"):
        transformed = rank_anocova(np.log(y), x, w**3)
    assert transformed == rank_anocova(y, x, w)


def test_float64_values_that_float32_would_merge_keep_their_order():
    order = np.random.default_rng(0).permutation(3000)
    close = rank_anova(1 + order * 2.0**-52, range(3000))
    assert close.statistic == pytest.approx(2999 * stats.spearmanr(order, range(3000))[0] ** 2)


def test_a_series_does_not_depend_on_its_neighbours():
    rng = np.random.default_rng(1)
    y, w = rng.normal(size=(70, 3000)).clip(0), rng.normal(size=3000)
    y[:, 5], y[3:9], y[20, :100], y[50:, 7] = np.nan, np.nan, np.nan, np.nan
    together = rank_anocova(y.reshape(7, 10, -1), range(3000), w).statistic
    alone = [rank_anocova(row, range(3000), w).statistic for row in y]
    np.testing.assert_array_equal(together.ravel(), alone)


def test_each_series_may_have_its_own_covariates():
    rng = np.random.default_rng(2)
    y, x, w = rng.normal(size=(4, 50)), rng.normal(size=50), rng.normal(size=(4, 50, 2))
    w[1, :5, 0], y[2, 9] = np.nan, np.nan
    wanted = [plain.criterion(y[i], x, w[i])[0] for i in range(4)]
    np.testing.assert_allclose(rank_anocova(y, x, w).statistic, wanted)


def test_untestable_series_get_a_status_and_no_p_value():
    w = np.random.default_rng(3).normal(size=10)
    x = np.r_[np.zeros(6), 1:5]
    y = np.array(
        [
            [np.nan] * 10,
            [1, 2] + [np.nan] * 8,
            [7] * 10,
            np.exp(w),
            [3, 1, 4, 6, 5, 9] + [np.nan] * 4,
        ]
    )
    result = rank_anocova(y, x, w)
    assert list(result.status) == list(Status)[1:6]
    assert np.isnan(result.pvalue).all()


def test_constant_and_repeated_covariates_drop_out():
    y, x, w = plain.case("continuous")
    padded = np.column_stack([np.full(len(y), 0.1), w, -w, w])
    assert rank_anocova(y, x, padded).statistic == pytest.approx(rank_anocova(y, x, w).statistic)


def test_tiny_p_values_keep_their_precision():
    result = rank_anova(np.arange(1001), np.arange(1001))
    assert result.pvalue == pytest.approx(special.erfc(np.sqrt(500)), rel=1e-9, abs=0)


def test_masked_values_are_missing():
    y, x, w = plain.case("gaps")
    masked = np.ma.masked_equal(np.nan_to_num(y, nan=-999), -999)
    assert rank_anocova(masked, x, w) == rank_anocova(y, x, w)


def test_works_where_the_compiled_loops_cannot_be_cached(tmp_path):
    def no_room():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    code = "import climrank; print(round(climrank.rank_anova(range(5), range(5)).statistic))"
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    assert (
        subprocess.check_output([sys.executable, "-c", code], env=environment, preexec_fn=no_room)
        == b"4\n"
    )


def test_result_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        rank_anova([1, 3, 2, 4], range(4)).df = 2


def test_own_scores_and_different_scores_for_covariates():
    y, x, w = plain.case("dry_days")
    result = rank_anocova(y, x, w, scores=np.square, covariate_scores="normal")
    assert result.statistic == pytest.approx(
        plain.criterion(y, x, w, np.square, [stats.norm.ppf])[0]
    )


def test_polynomial_adjustment_spans_the_powers_of_the_ranks():
    y, x, w = plain.case("gaps")
    powers = [lambda t, k=k: (t - 0.5) ** k for k in (1, 2, 3)]
    wanted = plain.criterion(y, x, w, covariate_phis=powers)[0]
    assert rank_anocova(y, x, w, covariate_degree=3).statistic == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("scores", "a_squared"), [("wilcoxon", 1 / 12), ("normal", 1), ("median", 1)]
)
def test_section_3_criterion_as_printed(scores, a_squared):
    y, x, _ = plain.case("dry_days")
    centred = x[:, 0] - x.mean()
    s = centred @ plain.scores(y, plain.PHI[scores]) / np.sqrt(len(y))
    result = rank_anova(y, x, scores=scores, variance="theoretical")
    assert result.statistic == pytest.approx(s**2 / centred.var() / a_squared, rel=1e-6)


def test_expected_scores():
    normal = SCORE_FUNCTIONS["normal"]
    np.testing.assert_allclose(
        score_values(normal, "expected", 3), np.array([-1.5, 0, 1.5]) / np.sqrt(np.pi), atol=1e-9
    )
    savage = score_values(lambda t: -np.log1p(-t), "expected", 2500)
    np.testing.assert_allclose(savage, np.cumsum(1 / np.arange(2500, 0, -1)), rtol=1e-7)
    np.testing.assert_allclose(score_values(SCORE_FUNCTIONS["median"], "expected", 2), [-0.5, 0.5])
    y, x, w = plain.case("tiny")
    table = score_values(normal, "expected", 8)
    result = rank_anocova(y, x, w, scores="normal", score_form="expected")
    assert result.statistic == pytest.approx(plain.criterion(y, x, w, lambda t: table)[0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": range(5)}, "one row for each observation"),
        ({"covariates": np.ones((2, 6))}, "one row for each observation"),
        ({"y": list("abcdef")}, "real numbers"),
        ({"x": [0, 1, 2, 3, 4, np.inf]}, "finite"),
        ({"scores": "wilcox"}, "Did you mean 'wilcoxon'"),
        ({"scores": np.negative}, "nondecreasing"),
        ({"covariate_degree": 0}, "from 1 to 20"),
        ({"alpha": 5}, "between 0 and 1"),
        ({"method": "jackknife"}, "Unknown method"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        rank_anocova(**{"y": np.arange(6), "x": np.arange(6)} | arguments)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("n", [31, 528, 1023])
def test_close_values_beside_vast_ones_keep_their_ranks(dtype, n):
    rng = np.random.default_rng(n)
    y = (1 + np.finfo(dtype).eps * rng.integers(n, size=n)).astype(dtype)
    y[:4] = -np.inf, -1e30, 1e30, np.inf
    assert rank_anova(y, np.arange(n)) == rank_anova(stats.rankdata(y), np.arange(n))
