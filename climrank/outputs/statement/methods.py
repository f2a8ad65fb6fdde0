"""The methods paragraph, which follows the options and describes the test that decides."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from climrank.core.options import MISSING_IN_A_MONTH, MISSING_IN_A_YEAR, TrendOptions
from climrank.core.schema import DEFAULT_WET_THRESHOLD, Shape
from climrank.outputs.statement.comparison import LEAST_OF_A_YEAR
from climrank.outputs.statement.indices import on_the_indices
from climrank.outputs.statement.projection import (
    Signs,
    on_the_change,
    on_the_ensemble,
    on_the_slow_series,
)
from climrank.outputs.statement.subject import Subject, short_labels
from climrank.outputs.wording import PAPER, SYNTHETIC_NOTE, covariate_names, joined
from climrank.result.about import About, Compared
from climrank.result.model import Result
from climrank.result.parts import Finding
from climrank.result.quality import Flags, flags_of

_REFERENCES = {
    "Alexandersson": "Alexandersson, H. (1986). A homogeneity test applied to precipitation data. "
    "Journal of Climatology 6(6), 661–675.",
    "paper": "Sen, P. K., Jurečková, J. and Picek, J. (2013). Rank tests for corrupted linear "
    "models. J. Indian Statist. Assoc. 51(1), 201-229.",
    "robust": "Lazarus, E., Lewis, D. J., Stock, J. H. and Watson, M. W. (2018). HAR inference: "
    "recommendations for practice. J. Bus. Econ. Stat. 36(4).",
    "effective": "Santer, B. D. et al. (2008). Consistency of modelled and observed temperature "
    "trends in the tropical troposphere. Int. J. Climatol. 28(13), 1703-1722.",
    "df": "Satterthwaite, F. E. (1946). An approximate distribution of estimates of variance "
    "components. Biometrics Bulletin 2(6), 110-114.",
    "size": "Hodges, J. L. and Lehmann, E. L. (1963). Estimates of location based on rank tests. "
    "Ann. Math. Statist. 34(2), 598-611.",
    "fdr": "Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate. "
    "J. R. Statist. Soc. B 57(1), 289-300.",
    "atlas": "Gutiérrez, J. M. et al. (2021). Atlas. In Climate Change 2021: The Physical Science "
    "Basis (IPCC AR6 WGI), Cross-Chapter Box Atlas.1. Cambridge University Press.",
    "emergence": "Hawkins, E. and Sutton, R. (2012). Time of emergence of climate signals. "
    "Geophys. Res. Lett. 39, L01702.",
    "composites": "Welch, B. L. (1947). The generalization of “Student's” problem when several "
    "different population variances are involved. Biometrika 34(1-2), 28-35.",
    "field": "Wilks, D. S. (2016). “The stippling shows statistically significant grid points”. "
    "Bull. Amer. Meteor. Soc. 97(12).",
}


@dataclass(frozen=True)
class Methods:
    subject: Subject
    series: str
    sentences: list[str]
    """They do not name the series, so that several results can share them."""

    @classmethod
    def of(cls, result: Result, subject: Subject) -> "Methods":
        about, options, runs = result.about, result.about.options, result.runs
        has_finding = result.reported_test == "finding" and result.has_amounts
        sentences = [SYNTHETIC_NOTE] if about.is_synthetic else []
        compared = about.compared
        sentences += _on_the_records(compared) if compared else _on_the_series(about)
        steps = "the common years" if compared else "its time steps"
        sentences.append(f"A series needed {options.min_coverage:.0%} of {steps}.")
        if flags := flags_of(runs):
            sentences.append(_on_the_checks(flags, options))
        if runs.finding and runs.finding.n_gauges is not None:
            sentences.append(_on_the_gauges(options))
        if has_finding:
            sentences += _on_the_amounts(result)
        elif result.reported_test != "paper":
            sentences += _on_earlier_releases(result, options)
        sentences += _on_the_papers_test(result, options)
        sentences += _on_the_covariates(about, options)
        sentences += on_the_indices(result)
        if about.mann_kendall:
            sentences.append(f"We also ran Mann-Kendall's {about.mann_kendall}.")
        sentences.append(f"Computations used climrank {about.version}.")
        series = subject.amounts if has_finding else subject.steps
        if compared:
            series = f"the difference {compared.difference} in {compared.amounts}"
        return cls(subject, f"{series} ({subject.years})", sentences)


def paragraph(methods: Sequence[Methods]) -> tuple[str, list[str]]:
    """Return one paragraph for all the results, and the references that it cites."""
    labels = short_labels([one.subject for one in methods])
    order: list[str] = []
    for one in methods:  # a sentence that only some have goes after the one before it there
        for before, sentence in zip([None, *one.sentences], one.sentences, strict=False):
            if sentence not in order:
                order.insert(0 if before is None else order.index(before) + 1, sentence)
    series = joined(list(dict.fromkeys(one.series for one in methods)))
    sentences = [f"We tested {series} for a change."]
    for sentence in order:
        own = [
            label for label, one in zip(labels, methods, strict=True) if sentence in one.sentences
        ]
        sentences.append(sentence if len(own) == len(methods) else f"For {joined(own)}: {sentence}")
    text = " ".join(sentences)
    cited = [entry for entry in _REFERENCES.values() if entry.partition(",")[0] in text]
    return text, sorted(cited)


def _scores(options: TrendOptions) -> str:
    form = " in their expected-value form" if options.score_form == "expected" else ""
    return str(options.scores).replace("wilcoxon", "Wilcoxon") + f" scores{form}"


def _on_the_checks(flags: Flags, options: TrendOptions) -> str:
    against = ""
    if flags.quality.n_neighbours.any():
        against = ", and for steps against neighbouring gauges (after Alexandersson 1986)"
    fate = "kept" if options.keep_doubtful else "left out of the test of yearly amounts"
    outcomes = [f"doubted years were {fate}"] if flags.quality.n_years.any() else []
    if flags.kept.any():
        outcomes.append("series that may differ from the others by climate were flagged and kept")
    outcome = ", and ".join(outcomes) or "none was found"
    return (
        "Records were screened for implausible zeros, repeated stretches and jumps in scale"
        f"{against}; {outcome}."
    )


def _on_the_gauges(options: TrendOptions) -> str:
    fate = "kept" if options.keep_doubtful else "left out"
    return (
        "An area's yearly value was the mean of its gauges' departures from their own levels, in "
        f"years with at least half of them. Years that quality control doubted were {fate}."
    )


def _on_the_amounts(result: Result) -> Iterator[str]:
    assert result.finding is not None
    about, confidence = result.about, f"{100 * result.finding.confidence:g}%"
    regressor = about.against.name if about.against else "time"
    if votes := Signs.of(result):
        indices = " and on the run's indices" if about.indices else ""
        yield from on_the_ensemble(about, votes, regressor + indices, confidence)
        if result.n_tested > 1:
            yield _on_the_fdr(about.options)
    else:
        yield from _on_the_finding(result, result.finding, regressor, confidence)
    yield from on_the_slow_series(about)
    yield from on_the_change(result)


def _on_the_finding(
    result: Result, finding: Finding, regressor: str, confidence: str
) -> Iterator[str]:
    """Release 0.3 had another finding, which is not the plain one."""
    about, options, is_plain = result.about, result.about.options, result.about.release >= (0, 4)
    indices = " and on the scores of the indices" if about.indices else ""
    yield (
        f"Each series' yearly values were replaced by their ranks' {_scores(options)}, and "
        f"regressed on {regressor}{indices}."
    )
    yield from _on_the_noise(finding) if is_plain else _on_the_noise_of_0_3(finding, about)
    yield (
        f"Slopes and their {confidence} intervals came from inverting "
        "that test (Hodges and Lehmann 1963). Changes that a single step fitted better were "
        "reported apart, as abrupt."
    )
    if result.n_tested > 1:
        yield _on_the_fdr(options)
        yield (
            "Field significance came from an F test of all the trends, with the degrees of freedom "
            "of the effective number of series."
            if is_plain
            else f"All series were also tested jointly, by comparing their alignment with "
            f"{regressor} against that with random directions."
        )


def _on_the_noise(finding: Finding) -> Iterator[str]:
    pooled = "pooled over all series" if finding.n_pooled > 1 else "of the residuals"
    yield (
        "To allow for persistence, the slope's variance was multiplied by a factor, as with an "
        "effective sample size (Santer et al. 2008). It was averaged over models of white noise "
        "plus year-to-year, quasi-periodic or decadal noise, weighted by the restricted likelihood "
        f"{pooled}. The slope was tested with Student's t, whose degrees of freedom allowed for "
        "doubt about that factor (Satterthwaite 1946)."
    )
    yield (
        f"This test needed {finding.min_years:.0f} years that were at least half "
        "complete, and left out any that the period's ends cut."
    )


def _on_the_noise_of_0_3(finding: Finding, about: About) -> Iterator[str]:
    if not finding.n_pooled > 0:
        yield (
            "To allow for persistence, only low-frequency cosine projections were used (after "
            "Lazarus et al. 2018), and the trend was tested with Student's t."
        )
        return
    yield (
        "To allow for persistence, the regression was weighted for a mixture of noise models "
        "(white, autoregressive, long-memory and quasi-periodic), whose shares were learned "
        "from all the series, and its coefficient was tested with Student's t."
    )
    if about.against is None:
        yield (
            "The course of the change (straight, late, early, midway or a step) was chosen for "
            "all series together, by penalised likelihood."
        )
    if finding.shape != Shape.STRAIGHT:
        yield "It was not straight, so slopes are mean rates over the record."


def _on_the_fdr(options: TrendOptions) -> str:
    return (
        f"The false discovery rate was held at {options.fdr_level:g} (Benjamini and Hochberg "
        "1995; Wilks 2016)."
    )


def _on_earlier_releases(result: Result, options: TrendOptions) -> Iterator[str]:
    yield (
        f"To allow for persistence and seasons, we removed the seasonal means of the "
        f"{_scores(options)}, projected their yearly sums on low-frequency cosines (after "
        "Lazarus et al. 2018), and tested the trend in those projections with Student's t. "
        "The same regression on the "
        f"values gave the slope and its {100 * options.confidence:g}% interval."
    )
    if result.robust and result.robust.n_pooled > 0:
        yield (
            "For the trends that we report, each series was tested under noise models from white "
            "to long memory, weighted by their fit to it and their shares among all the series."
        )
    yield _on_the_fdr(options)
    if result.finding:
        yield "Trends that a step in the record could explain were set apart."


def _on_the_papers_test(result: Result, options: TrendOptions) -> Iterator[str]:
    analysis = "covariance" if result.about.indices else "variance"
    p_values = {
        "asymptotic": "asymptotic p-values",
        "exact": "p-values from all permutations",
        "permutation": f"p-values from {options.n_resamples:,} random permutations",
        "bootstrap": f"p-values from {options.n_resamples:,} bootstrap samples",
    }[options.method]
    lead = "We" if result.reported_test == "paper" else "For comparison, we"
    yield (
        f"{lead} applied the rank analysis of {analysis} of {PAPER} to the time steps, with "
        f"{_scores(options)} and {p_values}, at the level {options.alpha:g}. It assumes "
        "exchangeable time steps, and does not allow for persistence."
    )


def _on_the_covariates(about: About, options: TrendOptions) -> Iterator[str]:
    if not about.indices:
        return
    lead = f", leading by {options.lag} months" if options.lag else ""
    yield f"The tests were adjusted for {covariate_names(about)}{lead}."
    if options.covariate_scores:
        yield f"The covariates had {options.covariate_scores} scores."
    if options.covariate_degree > 1:
        yield (
            "The adjustment used Legendre polynomials of their ranks up to degree "
            f"{options.covariate_degree}."
        )


def _on_the_records(compared: Compared) -> Iterator[str]:
    if compared.matching:
        yield compared.matching
    yield (
        f"Years known to be under {LEAST_OF_A_YEAR}% complete in either record were left out. "
        "Ratios are of the means over the remaining years, and correlations are Pearson's, with no "
        "trend or index removed."
    )


def _on_the_series(about: About) -> Iterator[str]:
    wet, max_missing = about.options.wet_threshold, about.options.max_missing
    if wet is not None or about.aggregate == "wetdays":
        least = DEFAULT_WET_THRESHOLD if wet is None else wet
        yield f"Days with under {least:g} mm counted as dry."
    if not about.frequency:
        return
    is_etccdi = about.aggregate not in ("mean", "total", "max", "wetdays")
    if is_etccdi:
        yield "The measures of extremes follow the definitions of the ETCCDI, as in Climpact."
    if is_etccdi and max_missing is None:
        yield (
            f"Periods that lacked more than {MISSING_IN_A_YEAR} (or in any month "
            f"{MISSING_IN_A_MONTH}) days were dropped."
        )
    elif max_missing:
        yield f"Periods that lacked more than {max_missing:g} days were dropped."
    else:
        yield "Incomplete periods were dropped."
