"""Sentences for the methods paragraph that several sections and commands share.

They say what was done to the markers, how the score was fitted and how it was validated. They tell
what is published from what is biocomb's own, and `references.py` has the sources that they cite.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from biocomb_cli.config.data import Variables
from biocomb_cli.engine.methods.aauc.method import AdjustedAuc
from biocomb_cli.engine.methods.additive.method import Additive
from biocomb_cli.engine.methods.additive.monotone import TURN_COST
from biocomb_cli.engine.methods.auto import Auto
from biocomb_cli.engine.methods.base import Method
from biocomb_cli.engine.methods.maxtpr.method import MaxTpr
from biocomb_cli.engine.methods.npi.method import Npi
from biocomb_cli.engine.methods.pauc.method import PartialAuc
from biocomb_cli.engine.terms.imputation import Imputer
from biocomb_cli.engine.terms.learning import MarkerPlan, Preprocessing
from biocomb_cli.engine.terms.term import Term
from biocomb_cli.engine.validation.plan import Plan
from biocomb_cli.model.model import Model
from biocomb_cli.model.prognosis import Prognosis
from biocomb_cli.report.names import Names
from biocomb_cli.report.references import short_citation
from biocomb_cli.report.wording import censored_in_words, joined, some_of, weighting_in_words
from biocomb_cli.results.assessment import Assessment
from biocomb_cli.results.comparison import Comparison, Contender
from biocomb_cli.results.run import Run
from biocomb_cli.tables.data_summary import DataSummary
from biocomb_cli.text import count

OWN_STEPS = "The steps called biocomb's own come from no publication; its manual describes them."
_SHAPES = {"up": "rising", "down": "falling", True: "monotone", False: "free"}
_MOST_NAMED = 20
_LARGE_FITS = {
    "probes": (
        "Because the fit was large, the leverages in that loss were estimated from its degrees of "
        "freedom (biocomb's own approximation)."
    ),
    "folds": (
        "Because the fit was large, five held-out folds of whole subjects or matched sets took the "
        "place of leave-one-out."
    ),
}
_SCALES = {
    "standard": "standardised to mean 0 and SD 1",
    "robust": "centred at their medians and divided by their interquartile ranges",
    "range": "scaled to their observed ranges",
    "limits": "scaled to their limits of detection",
    "none": "left unscaled",
}
_BY_REGRESSION = (
    "were imputed once, without the outcome, by a ridge regression of each transformed and "
    "standardised marker on the ten others at most that correlated best with it, and held within "
    "its training range; a missing category took its commonest level. The regressions were fitted "
    "on the training rows alone, anew in any resample, and are part of the model, so that a new "
    "subject is imputed in the same way"
)
_SUBSTITUTES = {
    "limit": "were set to that limit",
    "half": "were set to half the limit if below it, and to the limit if above",
    "sqrt2": "were set to the limit divided by √2 if below it, and to the limit if above",
}


def follow_up_in_words(prognosis: Prognosis, competing: Sequence[str]) -> Iterator[str]:
    """Say how censoring and competing events were handled, in any command's methods paragraph."""
    if competing:
        yield (
            f"Subjects who first had a competing event ({joined(competing)}) counted as being "
            f"without {prognosis}."
        )
    yield (
        "Scores were fitted to the subjects with a known outcome. In every measure, cut-off and "
        "risk, each of those was weighted by the inverse probability of remaining uncensored until "
        f"their follow-up ended or reached {prognosis.duration} (Blanche et al. 2013), from the "
        "Kaplan–Meier curve of censoring (Kaplan and Meier 1958). That assumes that censoring is "
        f"unrelated to the markers and to the risk of {prognosis.event}."
    )


def sampling_in_words(result: Run) -> Iterator[str]:
    """Say how sampling weights were used, in any command's methods paragraph."""
    data = result.data
    if not data.weights_column:
        return
    yield f"The sample was {weighting_in_words(data)}."
    if result.test_data:
        yield f"The test set was {weighting_in_words(result.test_data)}."
    if all(each.effective_rows is None for each in (data, result.test_data) if each):
        return

    is_mixed = any(each.effective_rows is None for each in (data, result.test_data) if each)
    where = " of the weighted set" if is_mixed else ""
    yield (
        f"The sampling weights entered every measure, cut-off and risk{where}, and counts of "
        "subjects are unweighted. Effective sizes are Kish's (Kish 1965). The weights were taken "
        "as known, with subjects as the sampling units and no strata or clusters."
    )
    if data.censored_before_horizon is not None:
        yield "They entered the curve of censoring, and were multiplied by the censoring weights."
    yield from weights_in_fit(result)


def weights_in_fit(result: Run) -> Iterator[str]:
    """Say whether a fit took the sampling weights, to follow a sentence that names them."""
    if not result.config:
        return
    is_unweighted = any(notice.code == "weights_not_in_fit" for notice in result.notices)
    if result.command == "compare":
        fits = "the fits of the methods that can take them" if is_unweighted else "every fit"
        yield f"They entered {fits}, but not the preprocessing."
    elif is_unweighted:
        yield "The score itself was fitted without them."
    elif result.method.scaling != "as given":
        yield "They entered the fit too, but not the preprocessing."


def preprocessing_of_model(result: Assessment) -> Iterator[str]:
    """Say what was done to a model's markers, from their cells to their scaled values."""
    model = result.model
    variables = model.spec.variables
    names = Names.of(result)
    yield from _missing_and_censored(result.data, variables, model.scorer.decides_on_bounds)
    yield from _limits_and_alignment(model.scorer.preprocessor.imputer, names)
    yield from _derived_and_categories(model, names)

    yield from markers_in_words(result)

    adjusted_for = joined(names.markers(variables.adjusted_for))
    if adjusted_for and (result.trained or not model.scorer.is_card):
        yield (
            "Before scaling, each was replaced by its residual from a regression on "
            f"{adjusted_for} among the training controls, as for a covariate-adjusted ROC curve "
            "(Janes and Pepe 2009)."
        )


def markers_in_words(result: Assessment) -> Iterator[str]:
    """Name a model's markers, and say how they were transformed and scaled."""
    model = result.model
    names = Names.of(result)
    # A card's own terms are as the file has them, so it is the score behind it that is described.
    if model.scorer.is_card:
        if not result.trained:
            return
        preprocessing = result.trained.fitted.preprocessing
        candidates = tuple(plan.name for plan in preprocessing.plans)
        markers = model.panel.markers if model.panel else candidates
        steps = _planned_steps(preprocessing, _given_transforms(preprocessing.plans, names))
    else:
        markers = model.spec.variables.markers
        terms = model.scorer.terms
        transforms = _transforms(
            (names.term(term), term.transform) for term in terms if term.level is None
        )
        if result.trained:
            steps = _planned_steps(result.trained.fitted.preprocessing, transforms)
        else:
            steps = _saved_steps(terms, transforms)
    yield f"The markers ({some_of(names.markers(markers), _MOST_NAMED)}) were {steps}."


def preprocessing_of_entries(result: Comparison) -> Iterator[str]:
    """Say what was done to the markers for each of the methods in a comparison.

    Those may differ in their markers, in their preprocessing and in having a panel.
    """
    assert result.config is not None
    variables = result.config.spec.variables
    methods = [entry for entry in result.entries if entry.kind == "method"]

    yield from _missing_and_censored(result.data, variables, as_intervals=False)
    bounded = [entry.label for entry in methods if entry.recipe.method.decides_on_bounds]
    if bounded and censored_in_words(result.data):
        yield f"For {joined(bounded)}, censored values were kept as intervals instead."

    labels_by_words: dict[str, list[str]] = {}
    for entry in methods:
        words = _entry_in_words(entry, Names.of(result))
        labels_by_words.setdefault(words, []).append(entry.label)
    for words, labels in labels_by_words.items():
        whom = "all methods" if len(labels_by_words) == 1 else joined(labels)
        yield f"For {whom}, {words}."

    adjusted_for = joined(variables.adjusted_for)
    if adjusted_for:
        yield f"Each marker was adjusted for {adjusted_for} among the training controls."


def _entry_in_words(entry: Contender, names: Names) -> str:
    """Give the words that complete "For this method, …"."""
    recipe = entry.recipe
    plans = recipe.preprocessing.plans
    markers = some_of(names.markers(plan.name for plan in plans), _MOST_NAMED)
    if recipe.candidates:
        steps = "preprocessed as the chosen candidate has it"
    else:
        steps = _planned_steps(recipe.preprocessing, _given_transforms(plans, names))
    panel = ", and a panel was chosen among them by forward selection" if recipe.panel else ""
    return f"the markers ({markers}) were {steps}{panel}"


def _missing_and_censored(
    summary: DataSummary, variables: Variables, as_intervals: bool
) -> Iterator[str]:
    """Say what missing and censored values counted as.

    Rows that were left out for such cells are counted among the subjects, and not here.
    """
    imputed = sum(summary.imputed.values())
    if imputed:
        if as_intervals:
            treatment = "were taken as unbounded intervals"
        elif variables.missing == "regression":
            treatment = _BY_REGRESSION
        else:
            treatment = "were replaced by the training median of both classes together"
        yield f"Missing values ({count(imputed, 'cell')}) {treatment}."

    if censored_in_words(summary):
        treatment = "were kept as intervals" if as_intervals else _SUBSTITUTES[variables.censored]
        if not as_intervals and variables.log_scale and variables.censored != "limit":
            treatment += " (for markers on a log scale, in the amounts behind the logarithms)"
        yield f"Values beyond a limit of detection {treatment}."


def _limits_and_alignment(imputer: Imputer, names: Names) -> Iterator[str]:
    """Say whether markers were censored at single limits, and which were aligned."""
    columns = imputer.measurements
    if any(x.single_lower is not None or x.single_upper is not None for x in columns):
        yield (
            "Each marker had one limit a side, the 95th percentile of its censored values' lower "
            "limits or the 5th of their upper ones, and every value at or beyond it counted as "
            "censored there (biocomb's own rule)."
        )
    aligned = [column.name for column in columns if column.factor != 1 or column.offset != 0]
    if aligned:
        yield (
            f"The values of {some_of(names.markers(aligned), _MOST_NAMED)} were aligned with the "
            "training assay by a factor or a shift that matched the controls' medians (biocomb's "
            "own rule)."
        )


def _derived_and_categories(model: Model, names: Names) -> Iterator[str]:
    """Say what each derived marker is, and which categories entered as indicators."""
    terms = model.scorer.terms
    for term in terms:
        if term.formula:
            sources = joined(names.markers(term.formula.sources))
            yield f"The marker {names.term(term)} is the {term.formula.operation} of {sources}."

    indicators = [term for term in terms if term.level is not None]
    categories = list(dict.fromkeys(names.marker(term.marker) for term in indicators))
    if categories:
        yield f"The labels of {some_of(categories, _MOST_NAMED)} entered as indicators."


def _planned_steps(preprocessing: Preprocessing, transforms: str) -> str:
    """Give the words that complete "The markers were …", from a fit's settings."""
    is_automatic = any(plan.transform == "auto" for plan in preprocessing.plans)
    steps = []
    clip = preprocessing.clip
    if clip:
        steps.append(f"winsorised at their {clip:g} and {1 - clip:g} training quantiles")
    elif is_automatic or preprocessing.lenient:
        steps.append("held within their training ranges")

    if is_automatic:
        chosen = f" ({transforms})" if transforms else ""
        steps.append(f"transformed by the root or the log where that lessened skewness{chosen}")
    elif transforms:
        steps.append(f"transformed ({transforms})")

    steps.append(_SCALES[preprocessing.scale])
    return joined(steps)


def _saved_steps(terms: Sequence[Term], transforms: str) -> str:
    """Give the words that complete "The markers were …", from a saved model's terms alone."""
    steps = []
    if any(term.clip_lower is not None for term in terms):
        steps.append("winsorised at their training limits")
    if transforms:
        steps.append(f"transformed ({transforms})")
    is_scaled = any(term.center != 0 or term.scale != 1 for term in terms)
    steps.append("scaled as in training" if is_scaled else _SCALES["none"])
    return joined(steps)


def _given_transforms(plans: Iterable[MarkerPlan], names: Names) -> str:
    """List the transforms that the config names, without those left to be chosen."""
    return _transforms((names.marker(p.name), p.transform) for p in plans if p.transform != "auto")


def _transforms(of_markers: Iterable[tuple[str, str]]) -> str:
    """List pairs of a marker and its transform by transform, as in "log for a, b; sqrt for c"."""
    by_transform: dict[str, list[str]] = {}
    for marker, transform in of_markers:
        if transform != "none":
            by_transform.setdefault(transform, []).append(marker)

    phrases = []
    for transform, markers in by_transform.items():
        listed = ", ".join(markers) if len(markers) <= _MOST_NAMED else f"{len(markers):,} markers"
        phrases.append(f"{transform} for {listed}")
    return "; ".join(phrases)


def method_in_words(method: Method, subject: str) -> Iterator[str]:
    """Describe and cite a method, and say which of its parts are biocomb's own.

    `subject` starts the first sentence, as in "The coefficients were".
    """
    cited = f" ({short_citation(method.citation)})" if method.citation else ""
    yield f"{subject} {method.describe()}{cited}."
    extensions = joined([name for name, is_used in _extensions(method).items() if is_used])
    if extensions:
        verb = "are" if " and " in extensions else "is"
        yield f"Beyond the published method, {extensions} {verb} biocomb's own."
    if isinstance(method, Auto):
        yield "That choice, of the first unless another led by a standard error, is biocomb's own."


def large_fit_in_words(details: Mapping[str, Any]) -> Iterator[str]:
    """Say what a large fit did in place of the published leave-one-out."""
    if details.get("held_out_by") in _LARGE_FITS:
        yield _LARGE_FITS[details["held_out_by"]]


def _extensions(method: Method) -> dict[str, bool]:
    """List the ways in which a method can go beyond its paper, and whether it does here."""
    if isinstance(method, MaxTpr):
        return {
            "the global search": method.search == "global",
            "the target of a sensitivity": method.tpr is not None,
            "the choice of bandwidth": method.bandwidth_exponent == "auto",
        }
    if isinstance(method, AdjustedAuc):
        return {"the rule that chooses the penalty": method.penalty == "auto"}
    if isinstance(method, PartialAuc):
        return {
            "the use of further starting points": True,
            "the range of sensitivity": method.tpr is not None,
        }
    if isinstance(method, Npi):
        return {
            "the search for the weights": True,
            "the use of negative weights": method.weights == "free",
            "the keeping of censored subjects' measured values": method.intervals != "cells",
        }
    return {}


def monotone_in_words(method: Method, names: Names) -> Iterator[str]:
    """Say how an additive score's curves were made monotone, if they were."""
    if not isinstance(method, Additive) or method.monotone is False:
        return
    if method.curves:
        unless = f", unless that raised the negative log-likelihood by more than {TURN_COST:g}"
        yield (
            "A curve that turned was projected on the monotone splines by least squares"
            f"{'' if method.monotone is True else unless} (biocomb's own rule)."
        )

    given = method.monotone if isinstance(method.monotone, dict) else {}
    shapes = [
        f"{names.marker(marker)} {_SHAPES[shape]}"
        for marker, shape in given.items()
        if shape in _SHAPES
    ]
    if shapes:
        yield f"Some shapes were set in advance, whatever the fit: {', '.join(shapes)}."


def pooling_in_words(plan: Plan) -> Iterator[str]:
    """Say how the resamples' results were combined, and whose procedure that is."""
    if not plan.folds:
        yield "That correction is the one of Harrell et al. (1996)."
        return
    origin = "as Yan et al. (2018) proposed"
    if plan.scheme != "loo" or plan.whole_sets:
        origin = "biocomb's own extension of the rank-based leave-one-out of Yan et al. (2018)"
    yield (
        "Each held-out score was ranked among its own model's scores for all subjects, and the "
        f"ranks were pooled into one ROC curve, {origin}. Where the ranks bunch together, as when "
        "a fit separates its training rows, standardised scores are pooled instead (biocomb's own "
        "rule)."
    )
