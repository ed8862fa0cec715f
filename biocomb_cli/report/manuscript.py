"""A methods paragraph for a manuscript, from what really ran."""

from collections.abc import Iterator

from biocomb_cli.config.loading import Config
from biocomb_cli.report import wording
from biocomb_cli.results.assessment import Assessment
from biocomb_cli.results.comparison import Comparison
from biocomb_cli.tables.account import Account
from biocomb_cli.text import count

_SCALES = {
    "standard": "standardised to mean 0 and SD 1",
    "robust": "centred at their medians and divided by their interquartile ranges",
    "range": "scaled to their observed ranges",
    "limits": "scaled to their limits of detection",
    "none": "left unscaled",
}
_STAND_INS = {
    "limit": "were set to that limit",
    "half": "were set to half the limit if below it, and to the limit if above",
    "sqrt2": "were set to the limit divided by √2 if below it, and to the limit if above",
}


def methods_paragraph(result: Assessment | Comparison) -> str:
    parts = [*_subjects(result.data)]
    if result.config:
        parts += _preprocessing(result.config, result.data)
    if isinstance(result, Comparison):
        parts += _comparison(result)
    else:
        parts += [*_model(result), *_performance(result)]
    version, seed = result.provenance.version, result.provenance.seed
    return " ".join([*parts, f"All analyses used biocomb {version} with the seed {seed}."])


def _subjects(data: Account) -> Iterator[str]:
    centers = f" from {count(data.centers, 'centre')}" if data.centers else ""
    subjects = f" (rows of {count(data.subjects, 'subject')})" if data.subjects < data.rows else ""
    left_out = f", after leaving out {count(data.dropped, 'row')}" if data.dropped else ""
    yield (
        f"We analysed {count(data.cases, 'case')} and "
        f"{count(data.controls, 'control')}{subjects}{centers}{left_out}."
    )


def _preprocessing(config: Config, account: Account) -> Iterator[str]:
    data, steps = config.data, config.preprocess
    transform: object = steps.transform
    if isinstance(transform, dict):
        transform = ", ".join(
            f"{kind} for {name}" for name, kind in transform.items() if kind != "none"
        )
    transformed = "" if transform in ("none", "") else f"transformed ({transform}) and "
    scaled = _SCALES[steps.scale or config.method.default_scale]
    yield f"The markers ({', '.join(data.markers)}) were {transformed}{scaled}."
    if data.missing == "median" and any(account.missing.values()):
        yield "Missing values were replaced by the training median of both classes together."
    if wording.censored_in_words(account):
        treatment = _STAND_INS.get(data.censored)
        treatment = "were kept as intervals" if config.method.decides_on_bounds else treatment
        yield f"Values beyond a limit of detection {treatment}."


def _model(result: Assessment) -> Iterator[str]:
    model, method = result.model, result.method
    cited = f" ({method.citation})" if method.citation else ""
    if result.trained is None:
        yield "We applied an existing linear score, with its preprocessing and threshold unchanged."
    yield f"The coefficients of the linear score were {method.describe()}{cited}."
    yield from result.trained.solution.remarks if result.trained else ()
    threshold = wording.exact(result.threshold_rounded)
    if model.confidence:
        yield (
            f"The threshold, {threshold}, is an order statistic of subjects set aside before the "
            f"fit, which gives {model.targets.rule} with probability {model.confidence:g} "
            "(Tong, Feng and Li 2018)."
        )
    else:
        yield f"The threshold, {threshold}, was {wording.threshold_in_words(model)}."


def _performance(result: Assessment) -> Iterator[str]:
    if any(sample.name == "cv" for sample in result.samples):
        failed, scheme = result.failed_refits, wording.validation_in_words(result.plan)
        failures = f"; {count(failed, 'refit')} failed and did not count" if failed else ""
        yield (
            f"Performance on new subjects was estimated by {scheme}, "
            f"repeating the preprocessing, the fit and the choice of threshold each time{failures}."
        )
    if test := result.test_data:
        yield (
            "The model was then applied unchanged to a test set of "
            f"{count(test.cases, 'case')} and {count(test.controls, 'control')}."
        )
    if result.headline.name == "train":
        yield "Performance was measured on the training data only, and is optimistic."
    precision = result.model.precision
    kinds = {
        "bootstrap": f"percentiles of {precision.resamples:,} stratified bootstrap resamples",
        "asymptotic": "asymptotic",
    }
    used = " or ".join(kinds[kind] for kind in dict.fromkeys(result.curve_intervals.values()))
    yield (
        f"The {wording.percent(precision.level)} confidence intervals are DeLong's for the AUC "
        "and Wilson's for rates at the threshold"
        + (f"; those of the partial AUC ({result.targets.area}) are {used}." if used else ".")
    )


def _comparison(result: Comparison) -> Iterator[str]:
    methods = [entry.label for entry in result.ranking if entry.kind == "method"]
    yield (
        f"We compared {', '.join(methods)} and each marker alone on the same subjects and "
        "resamples."
    )
    yield (
        f"They were r{wording.ranking_in_words(result)[1:]}, repeating every step of the fit "
        "each time."
    )
    yield (
        "Paired differences from logistic regression have asymptotic "
        f"{wording.percent(result.precision.level)} "
        "confidence intervals, with no allowance for multiple comparisons."
    )
    if result.citations:
        yield f"The methods are those of: {'; '.join(result.citations)}."
