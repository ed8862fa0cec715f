"""A methods paragraph for a manuscript. Each step of a run says what it really did."""

from collections.abc import Iterator

from biocomb_cli.report import preprocessing_words, wording
from biocomb_cli.report.evidence.words import methods_sentences
from biocomb_cli.results.assessment import Assessment
from biocomb_cli.results.comparison import Comparison
from biocomb_cli.results.measured import Measured
from biocomb_cli.tables.account import REASONS, Account
from biocomb_cli.text import count

_REFITTING = "with the variance raised for the spread between the refitted models"


def methods_paragraph(result: Assessment | Comparison) -> str:
    parts = [f"We analysed {_people(result.data)}.", *result.data.steps]
    if isinstance(result, Comparison):
        parts += [*preprocessing_words.of_entries(result), *_comparison(result)]
    else:
        parts += [*_origin(result), *preprocessing_words.of_model(result), *_score(result)]
        parts += [_threshold(result), *methods_sentences(result.evidence)]
        parts += [*_validation(result), *_intervals(result)]
    version, seed = result.provenance.version, result.provenance.seed
    return " ".join([*parts, f"All analyses used biocomb {version} with the seed {seed}."])


def _people(data: Account) -> str:
    centers = f" from {count(data.centers, 'centre')}" if data.centers else ""
    subjects = f" (rows of {count(data.subjects, 'subject')})" if data.subjects < data.rows else ""
    reasons = ", ".join(f"{n:,} {REASONS[why]}" for why, n in data.dropped_by_reason.items())
    left_out = f", after leaving out {count(data.dropped, 'row')} ({reasons})" if reasons else ""
    classes = f"{count(data.cases, 'case')} and {count(data.controls, 'control')}"
    return f"{classes}{subjects}{centers}{left_out}"


def _origin(result: Assessment) -> Iterator[str]:
    """Where the markers of the score came from."""
    model, trained = result.model, result.trained
    if trained is None:
        yield "We applied an existing score, with its preprocessing and threshold unchanged."
    elif model.panel and (plan := trained.fitted.panel):
        kept = f", beside {', '.join(model.panel.keep)}," if model.panel.keep else ""
        budget = f" within a budget of {plan.budget:g}" if plan.budget is not None else ""
        yield (
            f"Forward selection in a penalised logistic regression chose{kept} "
            f"{wording.some_of(model.panel.added, 20)} from "
            f"{count(len(plan.screening.plans) - len(plan.keep), 'candidate')}{budget}."
        )


def _score(result: Assessment) -> Iterator[str]:
    model, trained, method = result.model, result.trained, result.model.fitted_method
    subject = "Each marker's points" if model.scorer.curves else "The coefficients of the score"
    cited = f" ({method.citation})" if method.citation else ""
    yield f"{subject} {'were' if trained else 'had been'} {method.describe()}{cited}."
    if trained:
        yield from filter(None, [method.on_centers] if result.data.centers else [])
        yield from trained.solution.remarks


def _threshold(result: Assessment) -> str:
    model, threshold = result.model, wording.exact(result.shown_threshold)
    if model.confidence:
        return (
            f"The threshold, {threshold}, comes from an order statistic of subjects set aside "
            f"before the fit, which gives {model.targets.rule} with probability "
            f"{model.confidence:g} (Tong, Feng and Li 2018)."
        )
    verb = "was" if result.trained else "had been"
    return f"The threshold, {threshold}, {verb} {wording.threshold_in_words(model)}."


def _validation(result: Assessment) -> Iterator[str]:
    if result.is_given:
        yield "Nothing was fitted to these subjects."
    elif any(sample.name == "cv" for sample in result.samples):
        failed, scheme = result.failed_refits, wording.validation_in_words(result.plan)
        failures = f"; {count(failed, 'refit')} failed and did not count" if failed else ""
        steps = [
            "the preprocessing",
            *["the choice of markers"] * bool(result.model.panel),
            *["the choice of method"] * bool(result.model.chosen),
            *["the fit"] * (result.method.scaling != "as given"),
            *["the choice of threshold"] * (result.targets.rule.kind != "value"),
        ]
        yield (
            f"Performance on new subjects was estimated by {scheme}, repeating "
            f"{wording.joined(steps)} each time{failures}."
        )
    if result.test_data:
        yield f"The model was then applied unchanged to a test set of {_people(result.test_data)}."
    if result.is_given:
        return
    if result.tested_on_training:
        yield "Those are the rows that it was fitted on, so their figures are optimistic."
    elif result.headline.name == "train":
        yield "Performance was measured on the training data only, and is optimistic."


def _intervals(result: Assessment) -> Iterator[str]:
    precision, level = result.model.precision, wording.percent(result.model.precision.level)
    own = [sample for sample in result.samples if sample.has_own_scores]
    kinds = {
        "bootstrap": f"percentiles of {precision.resamples:,} bootstrap resamples",
        "asymptotic": "asymptotic",
    }
    used = dict.fromkeys(kinds[x] for s in own if (x := result.curve_intervals.get(s.name)))
    samples = " and ".join("training" if sample.name == "train" else "test" for sample in own)
    yield (
        f"The {level} confidence intervals of the {samples} figures are DeLong's for the AUC, "
        "Wilson's for rates at the threshold and log-normal for likelihood ratios"
        + f"; those of the partial AUC ({result.targets.area}) are {' or '.join(used)}" * bool(used)
        + "."
    )
    if len(own) < len(result.samples) and result.plan.folds:
        yield f"Those of the validated figures are on the logit scale or Wilson's, {_REFITTING}."
    elif len(own) < len(result.samples):
        yield (
            "Those of the corrected figures have the width of intervals for the rows that the "
            f"resamples left out, {_REFITTING}."
        )
    if any(map(_is_clustered, own)):
        units = "matched set" if result.plan.whole_sets else "subject or matched set"
        yield f"Variances were summed by {units} (Obuchowski 1997), and resamples kept each whole."
    if result.plan.whole_sets:
        yield "Near 0 or 1, the intervals of AUCs in matched sets are on the logit scale."
    source = "an assumed" if precision.prevalence else "the sample's own"
    yield f"Predictive values are for {source} prevalence of {wording.percent(result.prevalence)}."


def _is_clustered(measured: Measured) -> bool:
    return measured.sample is not None and measured.sample.units is not None


def _comparison(result: Comparison) -> Iterator[str]:
    methods = [entry.label for entry in result.ranking if entry.kind == "method"]
    alone = len(result.entries) - len(methods)
    markers = "each marker alone"
    if result.unlisted_markers:
        markers = f"the {alone} best of {alone + result.unlisted_markers:,} markers alone"
    yield f"We compared {', '.join(methods)} and {markers} on the same subjects and resamples."
    yield (
        f"They were r{wording.ranking_in_words(result)[1:]}, repeating every step of the fit "
        "each time."
    )
    yield (
        f"Paired differences from {result.reference_in_words} have asymptotic "
        f"{wording.percent(result.precision.level)} confidence intervals, {_REFITTING}. Their "
        f"p-values were adjusted for {count(result.comparisons, 'comparison')} by Holm's method."
    )
    if result.citations:
        yield f"The methods are those of: {'; '.join(result.citations)}."
