"""Results in words and rounded numbers, for the terminal and the page alike."""

from collections.abc import Collection, Iterator, Sequence

from biocomb_cli.config.section import to_plain
from biocomb_cli.engine.measures.intervals import Estimate
from biocomb_cli.engine.methods.base import Method
from biocomb_cli.engine.methods.npi.findings import Bounds
from biocomb_cli.engine.targets import Targets
from biocomb_cli.engine.validation.validate import Plan
from biocomb_cli.model.model import Model
from biocomb_cli.results.assessment import Assessment
from biocomb_cli.results.comparison import Comparison
from biocomb_cli.tables.account import REASONS, Account
from biocomb_cli.text import count

Table = tuple[list[str], list[list[str]]]  # a header and rows
NO_VALUE = "–"
_MOST_NAMED = 10
_METRIC_ORDER = (
    *("tpr", "specificity", "fpr", "ppv", "npv", "lr_positive", "lr_negative", "indeterminate"),
    *("tpr_at_fpr", "fpr_at_tpr", "auc", "aauc", "center_auc_sd", "npi_auc_lower", "npi_auc_upper"),
    *("pauc", "pauc_standardized", "adjusted_tpr_at_fpr", "adjusted_fpr_at_tpr", "adjusted_pauc"),
    *("brier", "calibration_slope", "calibration_in_the_large"),
)


def fixed(value: float | None, digits: int = 3) -> str:
    return NO_VALUE if value is None else f"{value:z.{digits}f}"


def significant(value: float | None) -> str:
    if value is None:
        return NO_VALUE
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:z.4g}"


def exact(value: float | None) -> str:
    return NO_VALUE if value is None else repr(float(value)).removesuffix(".0")


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def p_value(value: float | None) -> str:
    return "<0.001" if value is not None and value < 0.001 else fixed(value)


def joined(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(parts[:-1]), *parts[-1:])))


def some_of(parts: Sequence[str], most: int, between: str = ", ") -> str:
    return between.join(parts[:most]) + f" and {len(parts) - most:,} more" * (len(parts) > most)


def only_the_first(shown: int, total: int) -> str:
    """A sentence to end a caption with, if it needs one."""
    return f" Only the {shown} most important of {total:,} are shown." * (shown < total)


def with_interval(estimate: Estimate | None) -> str:
    if estimate is None or estimate.lower is None:
        return fixed(estimate.value if estimate else None)
    between = "–" if estimate.lower >= 0 else " to "
    return f"{fixed(estimate.value)} ({fixed(estimate.lower)}{between}{fixed(estimate.upper)})"


def metric_label(name: str, targets: Targets) -> str:
    rate = targets.point.target
    return {
        "tpr": "Sensitivity (TPR)",
        "specificity": "Specificity",
        "lr_positive": "Likelihood ratio +",
        "lr_negative": "Likelihood ratio −",
        "brier": "Brier score",
        "calibration_slope": "Calibration slope",
        "calibration_in_the_large": "Calibration in the large",
        "adjusted_pauc": "Adjusted pAUC",
        "adjusted_tpr_at_fpr": f"Adjusted TPR at FPR {rate:g}",
        "adjusted_fpr_at_tpr": f"Adjusted FPR at TPR {rate:g}",
        "tpr_at_fpr": f"TPR at FPR {rate:g}",
        "fpr_at_tpr": f"FPR at TPR {rate:g}",
        "aauc": "Adjusted AUC",
        "center_auc_sd": "SD of centre AUCs",
        "npi_auc_lower": "NPI lower AUC",
        "npi_auc_upper": "NPI upper AUC",
        "indeterminate": "Indeterminate",
        "pauc": "Empirical pAUC",
        "pauc_standardized": "McClish pAUC",
    }.get(name, name.upper())


def sample_title(sample: str, plan: Plan) -> str:
    if sample != "cv":
        return "Test set" if sample == "test" else "Training"
    titles = {
        "loo": "Leave-one-out",
        "bootstrap": "Bootstrap-corrected",
        "center": "Centres left out",
    }
    return titles.get(plan.scheme) or f"{plan.size}-fold validation"


def sample_titles(plan: Plan) -> dict[str, str]:
    return {name: sample_title(name, plan) for name in ("train", "cv", "test")}


def validation_in_words(plan: Plan) -> str:
    if plan.scheme == "kfold":
        repeats = f", repeated {len(plan.folds)} times" if len(plan.folds) > 1 else ""
        if plan.whole_sets:
            return f"{plan.size}-fold cross-validation of whole matched sets{repeats}"
        return f"stratified {plan.size}-fold cross-validation{repeats}"
    return {
        "loo": f"rank-based leave-one-{'set-' * plan.whole_sets}out cross-validation",
        "center": "leaving out one centre at a time",
        "bootstrap": f"Harrell's optimism correction with {plan.refits} bootstrap resamples",
    }[plan.scheme]


def metric_table(result: Assessment, without: Collection[str] = ()) -> Table:
    """The performance table, with the held-out figures first."""
    samples, caveat = result.samples[::-1], "" if result.is_given else " (optimistic)"
    header = [sample_title(s.name, result.plan) + caveat * (s.name == "train") for s in samples]
    rows = [
        [metric_label(name, result.targets), *(with_interval(s.metrics.get(name)) for s in samples)]
        for name in _METRIC_ORDER
        if name not in without and any(name in sample.metrics for sample in samples)
    ]
    return ["", *header], rows


def method_title(method: Method) -> str:
    options = [
        f"{key}: {value}"
        for key, value in to_plain(method.options()).items()
        if key != "name" and not isinstance(value, dict) and key != "candidates"
    ]
    return method.name + (f" ({', '.join(options)})" if options else "")


def threshold_in_words(model: Model) -> str:
    rule = model.targets.rule
    if rule.kind == "value":
        return "given in advance"
    if model.confidence:
        return f"{rule} guaranteed with {percent(model.confidence)} confidence"
    curve = "the lower ROC curve of " if model.method.decides_on_bounds else ""
    return f"chosen {'for' if rule.target else 'by'} {rule} on {curve}the training rows"


def rows_in_words(account: Account) -> str:
    cases = f"{count(account.cases, 'case')} ({', '.join(account.case)})"
    controls = f"{count(account.controls, 'control')} ({', '.join(account.control)})"
    centers = f" in {count(account.centers, 'centre')}" if account.centers else ""
    reasons = ", ".join(f"{n:,} {REASONS[why]}" for why, n in account.dropped_by_reason.items())
    left_out = f"left out: {reasons}" if reasons else "none left out"
    return f"{cases} and {controls}{centers}; {left_out}"


def censored_in_words(account: Account) -> str:
    markers = [
        f"{name} {', '.join(f'{n:,} {side}' for side, n in vars(cells).items() if n)}"
        for name, cells in account.censored.items()
        if cells.below or cells.above
    ]
    return some_of(markers, _MOST_NAMED, "; ")


def panel_in_words(result: Assessment) -> str:
    """One line on what a panel gives up against all the markers."""
    found = result.panel
    assert found is not None
    panel, candidates = found.chosen, count(len(found.frequencies), "marker")
    cost = f", cost {panel.cost:g}" * (panel.cost != panel.size)
    kept = f", beside {', '.join(panel.keep)}" * bool(panel.keep)
    text = f"Panel of {panel.size} ({some_of(panel.added, _MOST_NAMED)}{kept}{cost})"
    if found.difference.value is None:
        return f"{text}: there is no held-out figure to set against all {candidates}."
    method = found.all_markers_method
    other = f" under {method.name}" * (method != result.model.fitted_method)
    own, whole = fixed(found.own.value), fixed(found.all_markers.value)
    return (
        f"{text}: held-out {metric_label(found.metric, result.targets)} is {own} against {whole} "
        f"with all {candidates}{other}, a difference of {with_interval(found.difference)}."
    )


def notes(result: Assessment) -> Iterator[str]:
    """What a reader needs in order to read the performance table."""
    precision, area = result.model.precision, result.targets.area
    asymptotic = " On these many rows, those of the pAUC and the target rate are asymptotic."
    large = "asymptotic" in map(result.curve_intervals.get, ("train", "test"))
    yield f"Intervals are {percent(precision.level)}." + asymptotic * large
    if precision.prevalence:
        yield f"PPV and NPV are for a prevalence of {percent(result.prevalence)}."
    else:
        share = percent(result.prevalence) + " in the test set" * bool(result.test_data)
        yield f"PPV and NPV use the sample's prevalence ({share}); metrics.prevalence is not set."
    yield f"The pAUC is over {area}; the largest possible is {area.largest_area:g}."
    if trained := result.trained:
        if result.is_given:
            yield "Nothing was fitted to these subjects, so the training figures are a true test."
        if (objective := trained.solution.objective) is not None:
            name = result.model.fitted_method.objective_name
            yield f"Objective reached in training: {name} = {objective:.5g}."
        if trained.set_aside:
            subjects = count(trained.set_aside, "subject")
            yield f"{subjects} set the threshold and took no part in the fit."
        yield from trained.solution.remarks


def bounds_table(bounds: Bounds, plan: Plan) -> Table:
    """The best weights under each objective beside each marker's own bounds."""
    title = f"AUC, {sample_title(bounds.sample, plan).lower()}"
    rows = [
        [label, *map(fixed, vars(aucs).values()), remark] for label, aucs, remark in bounds.lines()
    ]
    return [title, "Lower", "Upper", "Empirical", ""], rows


def comparison_table(result: Comparison, markers: int) -> Table:
    ranking, metric = result.shortlist(markers), result.metric
    tested = any(entry.estimate("test", metric).value is not None for entry in ranking)
    extra = ["train", "test"] if tested else ["train"]
    rows = [
        [
            f"{entry.rank}. {entry.label}" if entry.rank else entry.label,
            "failed" if entry.error else with_interval(entry.estimate("cv", metric)),
            "reference" if entry.label == result.reference else with_interval(entry.difference),
            p_value(entry.p_adjusted),
            *(fixed(entry.estimate(sample, metric).value) for sample in extra),
        ]
        for entry in ranking
    ]
    header = ["", "Held out", f"Difference from {result.reference}", "Holm's p"]
    return [*header, *(key.title() for key in extra)], rows


def ranking_in_words(result: Comparison) -> str:
    metric = metric_label(result.metric, result.targets)
    metric += f" over {result.targets.area}" * result.metric.endswith("pauc")
    metric += " (lower is better)" * result.lower_is_better
    return f"Ranked by {metric} under {validation_in_words(result.plan)}"


def unlisted_in_words(result: Comparison) -> str:
    if not result.unlisted_markers:
        return ""
    listed = sum(entry.kind == "marker" for entry in result.entries)
    return (
        f"Only the {listed} of {listed + result.unlisted_markers:,} markers with the best training "
        "AUC were tried alone. That choice flatters their figures; Holm's p allows for it."
    )
