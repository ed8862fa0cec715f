"""Rounded numbers and short phrases, which the terminal, the page and the Word file share."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from biocomb_cli.config.section import to_plain
from biocomb_cli.engine.measures.intervals import Estimate
from biocomb_cli.engine.methods.base import Method
from biocomb_cli.engine.targets import Targets
from biocomb_cli.engine.validation.plan import Plan
from biocomb_cli.report.names import Names
from biocomb_cli.tables.data_summary import REASONS, DataSummary, censoring_labels_in_words
from biocomb_cli.text import count, quote

NO_VALUE = "–"
_UNSAFE = re.compile(
    r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
_UNLABELLED = Names()
# The rows on which a cut-off can be set, in words.
CUTOFF_SOURCES = {
    "train": "the training rows",
    "cv": "out-of-fold scores",
    "update": "a new site's subjects",
}


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]


def safe_text(text: str) -> str:
    """Blank the characters that would break XML, steer a terminal or reverse later words."""
    return _UNSAFE.sub(" ", text)


def fixed(value: float | None, digits: int = 3) -> str:
    """Write a number with this many decimals."""
    return NO_VALUE if value is None else f"{value:z.{digits}f}"


def significant(value: float | None) -> str:
    """Write a number to four significant digits, but with no exponent from 10⁴ to 10⁹."""
    if value is None:
        return NO_VALUE
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:z.4g}"


def exact(value: float | None) -> str:
    """Write a number with every digit that it has."""
    return NO_VALUE if value is None else repr(float(value)).removesuffix(".0")


def percent(share: float) -> str:
    """Write a share as a percentage, to three significant digits."""
    return f"{100 * share:.3g}%"


def share(value: float | None) -> str:
    """Write a share as a whole percentage, with a decimal if it would pass for none or all."""
    if value is None:
        return NO_VALUE
    from_either_end = min(value, 1 - value)
    if 0 < from_either_end < 0.0005:
        return "<0.1%" if value < 0.5 else ">99.9%"
    decimals = 1 if 0 < from_either_end < 0.02 else 0
    return f"{100 * value:.{decimals}f}%"


def p_value(value: float | None) -> str:
    """Write a p-value with three decimals, or as "<0.001"."""
    return "<0.001" if value is not None and value < 0.001 else fixed(value)


def joined(items: Sequence[str]) -> str:
    """List items as "a, b and c"."""
    all_but_last = ", ".join(items[:-1])
    return " and ".join(filter(None, [all_but_last, *items[-1:]]))


def some_of(items: Sequence[str], most: int, between: str = ", ") -> str:
    """List the first few items, and say how many more there are."""
    listed = between.join(items[:most])
    if len(items) > most:
        return f"{listed} and {len(items) - most:,} more"
    return listed


def only_the_first(shown: int, total: int) -> str:
    """Give a sentence to end a caption with if some terms are left out, and else nothing."""
    return f" Only the {shown} most important of {total:,} are shown." if shown < total else ""


def with_interval(estimate: Estimate | None) -> str:
    """Write an estimate as "0.812 (0.750–0.874)", or alone if it has no interval."""
    if estimate is None or estimate.lower is None:
        return fixed(estimate.value if estimate else None)
    between = "–" if estimate.lower >= 0 else " to "
    return f"{fixed(estimate.value)} ({fixed(estimate.lower)}{between}{fixed(estimate.upper)})"


def metric_label(name: str, targets: Targets) -> str:
    """Give a metric's name as a table prints it."""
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


def metric_in_words(name: str, targets: Targets) -> str:
    """Give a metric's name within a sentence."""
    if name.startswith("adjusted_"):
        return f"centre-adjusted {metric_in_words(name.removeprefix('adjusted_'), targets)}"
    target = percent(1 - targets.point.error_rate)
    words = {
        "tpr": "sensitivity",
        "specificity": "specificity",
        "ppv": "positive predictive value",
        "npv": "negative predictive value",
        "tpr_at_fpr": f"sensitivity at {target} specificity",
        "fpr_at_tpr": f"false positive rate at {target} sensitivity",
        "pauc": f"partial AUC over {targets.area}",
        "aauc": "centre-adjusted AUC",
        "indeterminate": "share of indeterminate results",
        "calibration_slope": "calibration slope",
        "calibration_in_the_large": "calibration in the large",
    }
    return words.get(name) or metric_label(name, targets)


def sample_title(sample: str, plan: Plan) -> str:
    """Give the heading of the sample "train", "cv" or "test"."""
    if sample != "cv":
        return "Test set" if sample == "test" else "Training"
    titles = {
        "loo": "Leave-one-out",
        "bootstrap": "Bootstrap-corrected",
        "center": "Centres left out",
    }
    return titles.get(plan.scheme) or f"{plan.size}-fold validation"


def validation_in_words(plan: Plan) -> str:
    """Name the validation scheme, for the methods paragraph."""
    if plan.scheme == "kfold":
        repeats = f", repeated {len(plan.folds)} times" if len(plan.folds) > 1 else ""
        if plan.whole_sets:
            return f"{plan.size}-fold cross-validation of whole matched sets{repeats}"
        return f"stratified {plan.size}-fold cross-validation{repeats}"
    return {
        "loo": f"rank-based leave-one-{'set-' if plan.whole_sets else ''}out cross-validation",
        "center": "leaving out one centre at a time",
        "bootstrap": f"Harrell's optimism correction with {plan.refits} bootstrap resamples",
    }[plan.scheme]


def method_title(method: Method) -> str:
    """Name a method with its simple options, as in "maxtpr (fpr: 0.1)"."""
    options = []
    for key, value in to_plain(method.options()).items():
        if key in ("name", "candidates") or isinstance(value, dict):
            continue
        as_in_yaml = str(value).lower() if isinstance(value, bool) else value
        options.append(f"{key}: {as_in_yaml}")
    if not options:
        return method.name
    return f"{method.name} ({', '.join(options)})"


def rows_in_words(summary: DataSummary, names: Names) -> str:
    """Say how many rows of each class were used and left out, for the screen and the page."""
    reasons = _reasons_for_leaving_out(summary)
    left_out = f"left out: {reasons}" if reasons else "none left out"
    comma = "," if names.prognosis else ""  # whose classes end in a clause
    centers = f"{comma} in {count(summary.centers, 'centre')}" if summary.centers else ""
    return f"{names.classes(summary)}{centers}{_censoring(summary)}; {left_out}"


def weighting_in_words(summary: DataSummary) -> str:
    """Say whether a file had the column of sampling weights, and what its rows are then worth."""
    column = quote(summary.weights_column or "")
    if summary.effective_rows is None:
        return f"not weighted, since it has no weights under {column}"
    return f"weighted by {column}, for an effective size of {summary.effective_rows:,.0f}"


def censored_in_words(summary: DataSummary, names: Names = _UNLABELLED, most: int = 10) -> str:
    """List each marker's censored cells, as in "a 3 below, 1 above". It is empty without any."""
    markers = []
    for name, cells in summary.censored.items():
        sides = [f"{n:,} {side}" for side, n in vars(cells).items() if n]
        if sides:
            markers.append(f"{names.marker(name)} {', '.join(sides)}")
    return some_of(markers, most, "; ")


def people_in_words(data: DataSummary, names: Names) -> str:
    """Say who was analysed and who was left out, for the methods paragraph."""
    comma = "," if names.prognosis else ""  # whose classes end in a clause
    centers = f"{comma} from {count(data.centers, 'centre')}" if data.centers else ""
    subjects = f" (rows of {count(data.subjects, 'subject')})" if data.subjects < data.rows else ""
    reasons = _reasons_for_leaving_out(data)
    left_out = f", after leaving out {count(data.dropped, 'row')} ({reasons})" if reasons else ""
    return f"{names.classes(data)}{subjects}{centers}{left_out}{_censoring(data)}"


def _censoring(summary: DataSummary) -> str:
    """Give a clause that lists the labels which mean censoring, if there are any."""
    labels = censoring_labels_in_words(summary)
    return f"; {labels} counted as censoring" if labels else ""


def _reasons_for_leaving_out(summary: DataSummary) -> str:
    return ", ".join(f"{n:,} {REASONS[why]}" for why, n in summary.dropped_by_reason.items())
