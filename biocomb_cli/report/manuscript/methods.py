"""The short Methods of a manuscript. The supplement has the report's full methods paragraph."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from biocomb_cli.config.data.visit_words import landmark_in_words
from biocomb_cli.engine.design import Design
from biocomb_cli.engine.methods.base import Method
from biocomb_cli.report.contents import Contents
from biocomb_cli.report.methods_text import (
    OWN_STEPS,
    large_fit_in_words,
    markers_in_words,
    pooling_in_words,
    weights_in_fit,
)
from biocomb_cli.report.names import Names
from biocomb_cli.report.references import short_citation
from biocomb_cli.report.sections.performance import resampling_in_words
from biocomb_cli.report.sections.thresholds import how_set
from biocomb_cli.report.wording import (
    censored_in_words,
    joined,
    metric_in_words,
    percent,
    some_of,
    validation_in_words,
)
from biocomb_cli.results.assessment import Assessment
from biocomb_cli.results.comparison import Comparison
from biocomb_cli.results.run import Run
from biocomb_cli.results.topics.centers import HeterogeneityTopic
from biocomb_cli.results.topics.risk import ComparedRiskTopic
from biocomb_cli.results.topics.subjects import SubjectTopic
from biocomb_cli.tables.data_summary import DataSummary
from biocomb_cli.text import count

_MOST_NAMED = 10
_OWN_STEP = re.compile(r" \(biocomb's own[^)]*\)")
_SUBSTITUTES = {
    "limit": "set to that limit",
    "half": "replaced by half the limit if below it, and by the limit if above",
    "sqrt2": "replaced by the limit divided by √2 if below it, and by the limit if above",
}


def short_methods(contents: Contents) -> dict[str, str]:
    """Write the Methods, as a paragraph under each heading."""
    result = contents.result
    parts = {"Subjects and outcome": [*_subjects(result), *_incomplete_values(result)]}
    if isinstance(result, Comparison):
        parts["Scores compared"] = list(_entries(result))
        analysis = list(_comparisons(result))
    else:
        assert isinstance(result, Assessment)
        parts["Development of the score"] = [*_score(result), *_decisions(result)]
        analysis = [*_validation(result), *_measures(result)]

    software = f"We used biocomb {result.provenance.version}."
    supplement = "The Supplementary Methods give the details."
    if OWN_STEPS in contents.paragraph:
        supplement = (
            "Some steps are the software's own and are unpublished; the Supplementary Methods "
            "identify them, and give the details of the analysis."
        )
    parts["Statistical analysis"] = [*analysis, software, supplement]
    return {heading: " ".join(sentences) for heading, sentences in parts.items()}


def _design(result: Run) -> Design:
    return result.topics[SubjectTopic].data.design


def _samples(result: Run) -> list[DataSummary]:
    return [data for data in (result.data, result.test_data) if data]


def _subjects(result: Run) -> Iterator[str]:
    """Say who was studied, for what outcome, and how the study's design was allowed for."""
    names = Names.of(result)
    labels = result.labels
    data = result.data
    if labels.population:
        yield f"The target population was {labels.population}."
    outcome = names.predicted(data)
    if outcome:
        yield f"The outcome was {outcome}."
    else:
        yield f"The aim was to distinguish {' from '.join(names.both_classes(data))}."

    if data.centers:
        kind = "matched set" if _design(result).matched else "centre"
        whose = "The training subjects" if result.test_data else "Subjects"
        yield f"{whose} came from {count(data.centers, kind)}."
    if data.subjects < data.rows:
        yield "Some subjects gave several records, which resampling kept together."
    if data.visits:
        yield data.visits
    if result.spec.landmark is not None:
        yield landmark_in_words(result.spec)

    competing = result.spec.variables.competing
    if competing:
        yield f"Those who first had a competing event ({joined(competing)}) counted as controls."
    if any(each.censored_before_horizon for each in _samples(result)):
        yield (
            "Scores were fitted to the subjects with a known outcome, and their accuracy was "
            "estimated with inverse-probability-of-censoring weights (Blanche et al. 2013)."
        )
    yield from _sampling_weights(result)


def _sampling_weights(result: Run) -> Iterator[str]:
    """Say in which samples accuracy was weighted, and whether the fit was."""
    weighted = [data for data in _samples(result) if data.effective_rows is not None]
    if len(weighted) == len(_samples(result)):
        yield "Estimates of accuracy used the sampling weights."
    elif weighted:
        sample = "training" if weighted[0] is result.data else "test"
        yield f"Estimates of accuracy used sampling weights in the {sample} set only."
    if result.data.effective_rows is not None:
        yield from weights_in_fit(result)


def _incomplete_values(result: Run) -> Iterator[str]:
    """Say what became of missing values and of those beyond a limit of detection."""
    samples = _samples(result)
    variables = result.spec.variables
    methods = [result.method]
    if isinstance(result, Comparison):
        methods = [entry.recipe.method for entry in result.methods]
    on_bounds = [method.decides_on_bounds for method in methods]
    exception = ", except by methods that keep them as intervals" if any(on_bounds) else ""

    if not any(any(data.missing.values()) for data in samples):
        yield "No marker value was missing."
    if any("missing_marker" in data.dropped_by_reason for data in samples):
        yield "Subjects with a missing marker were excluded."
    if any(any(data.imputed.values()) for data in samples):
        treatment = f"replaced by the training median{exception}"
        if variables.missing == "regression":
            treatment = f"imputed once from the other markers, without the outcome{exception}"
        if all(on_bounds):
            treatment = "taken as unbounded intervals"
        yield f"Missing values were {treatment}."
    if any(censored_in_words(data) for data in samples):
        treatment = "kept as intervals"
        if not all(on_bounds):
            treatment = _SUBSTITUTES[variables.censored] + exception
        yield f"Values beyond a limit of detection were {treatment}."


def _large_fit(details: Mapping[str, Any]) -> Iterator[str]:
    """Give the words on a large fit, without the remark on whose step it is."""
    return (_OWN_STEP.sub("", sentence) for sentence in large_fit_in_words(details))


def _described(method: Method) -> str:
    """Give the words that complete "The coefficients were …", with the method's source."""
    cited = f" ({short_citation(method.citation)})" if method.citation else ""
    return _OWN_STEP.sub("", method.describe()) + cited


def _score(result: Assessment) -> Iterator[str]:
    """Say how the markers were chosen, prepared and combined."""
    model = result.model
    names = Names.of(result)
    if model.panel:
        yield "Markers were chosen by forward selection in a penalised logistic regression."
    yield from markers_in_words(result)
    adjusted_for = joined(names.markers(model.spec.variables.adjusted_for))
    if adjusted_for:
        yield f"They were adjusted for {adjusted_for} (Janes and Pepe 2009)."

    if model.chosen:
        yield "An inner cross-validation chose the method of combining them."
    subject = "The score's coefficients" if model.scorer.is_linear else "Each marker's points"
    yield f"{subject} were {_described(result.fitted_method)}."
    if result.trained:
        yield from _large_fit(result.trained.solution.details)
    if result.data.centers and result.fitted_method.on_centers:
        yield result.fitted_method.on_centers
    if model.scorer.is_card:
        yield "The score was then simplified to a card of whole points, with cuts at round values."
        plan = result.trained and result.trained.fitted.card
        if plan and plan.limits:
            yield f"The cuts for {joined(names.markers(plan.given))} were set in advance."


def _decisions(result: Assessment) -> Iterator[str]:
    """Say how a score becomes a decision, a zone and a risk."""
    model = result.model
    yield f"The threshold was {how_set(model)}."
    zones = model.cutoffs.zones
    if zones:
        yield (
            f"A rule-out cut-off was set for a sensitivity of {percent(zones.sensitivity)}, and a "
            f"rule-in cut-off for a specificity of {percent(zones.specificity)}."
        )
    if model.calibration:
        shrunk = ", with a shrunken slope" if model.calibration.kind == "validated" else ""
        prevalence = model.inference.prevalence
        shifted = f", for a prevalence of {percent(prevalence)}" if prevalence else ""
        yield f"Risks came from a logistic regression on the score{shrunk}{shifted}."
    if model.reflex:
        assays = joined(Names.of(result).markers(model.reflex.columns))
        yield (
            f"We also assessed reflex testing, which measures {assays} only where the other "
            "markers leave the decision in doubt."
        )


def _validation(result: Assessment) -> Iterator[str]:
    """Say on whom performance was measured."""
    if result.is_given:
        yield "Nothing was fitted to these subjects."
    elif any(sample.name == "cv" for sample in result.samples):
        yield resampling_in_words(result)
        if not result.plan.folds:
            yield from pooling_in_words(result.plan)
    elif not result.test_data:
        yield "The score was not validated, so its performance is optimistic."

    if result.tested_on_training:
        yield "The score was applied to a test set that held training subjects, and is no test."
    elif result.test_data:
        yield "The final score was applied unchanged to a separate test set."


def _measures(result: Assessment) -> Iterator[str]:
    """Name the measures of performance, and the further analyses."""
    yield (
        "We report the area under the receiver operating characteristic (ROC) curve (AUC), and the "
        "sensitivity, specificity and predictive values at the threshold, with "
        f"{percent(result.level)} confidence intervals (CI)."
    )
    if result.model.calibration:
        yield (
            "Risks were assessed by the calibration slope, calibration in the large, the Brier "
            "score and decision curves (Vickers and Elkin 2006)."
        )
    if Names.of(result).prognosis:
        competing = result.spec.variables.competing
        authors = "Aalen and Johansen (1978)" if competing else "Kaplan and Meier (1958)"
        yield f"Cumulative incidence was estimated by the method of {authors}."
    if HeterogeneityTopic in result.topics:
        yield "The centres' results were pooled with random effects (Higgins et al. 2009)."
    if result.permutation:
        yield "The validated AUC was tested by permutation (Ojala and Garriga 2010)."


def _entries(result: Comparison) -> Iterator[str]:
    """Say which scores were compared, and how each was fitted."""
    labels_by_words: dict[str, list[str]] = {}
    for entry in result.methods:
        subject = "model was" if entry.is_comparator else "coefficients were"
        words = f"the {subject} {_described(entry.recipe.method)}"
        if entry.recipe.panel:
            words += ", after forward selection of markers"
        if entry.recipe.card:
            words += ", and the score was simplified to a card of whole points"
        plans = entry.recipe.preprocessing.plans
        markers = some_of(Names.of(result).markers(plan.name for plan in plans), _MOST_NAMED)
        words = " ".join([f"{words}.", *_large_fit(entry.details)])
        labels_by_words.setdefault(words, []).append(f"“{entry.label}” ({markers})")

    alone = " and single markers" if len(result.entries) > len(result.methods) else ""
    yield f"We compared {count(len(result.methods), 'score')}{alone} on the same subjects."
    for words, labels in labels_by_words.items():
        yield f"For {joined(labels)}, {words}"
    yield f"The reference was “{result.reference}”."


def _comparisons(result: Comparison) -> Iterator[str]:
    """Say how the scores were validated, and how their differences were tested."""
    metric = metric_in_words(result.metric, result.targets)
    scheme = f"by {validation_in_words(result.plan)}"
    if result.out_of_bag:
        scheme = f"in the subjects left out of {count(result.plan.refits, 'bootstrap resample')}"
    yield (
        "Scores were compared by their receiver operating characteristic (ROC) curves and the "
        f"areas under them (AUC). The criterion was the {metric}, "
        f"estimated {scheme}, with every step of the fit repeated each time."
    )
    yield (
        f"Paired differences from the reference have {percent(result.inference.level)} confidence "
        "intervals (CI)."
    )
    if result.primary:
        yield (
            f"The primary comparison was that of “{result.primary.label}” with the reference. The "
            "others were exploratory, with p-values adjusted for multiplicity (Holm 1979)."
        )
    else:
        yield "Their p-values were adjusted for multiplicity (Holm 1979)."
    if any(entry.likelihood_ratio for entry in result.entries):
        yield (
            "Whether further markers added information to the reference's was tested by the "
            "likelihood ratio of nested logistic regressions."
        )
    if ComparedRiskTopic in result.topics:
        yield "Risks were compared by decision curves (Vickers and Elkin 2006)."
    if result.test_data:
        yield "The final scores were also compared in a test set."
