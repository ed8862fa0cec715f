"""A summary in words and rounded numbers, for the terminal and the page alike."""

from collections.abc import Iterator, Mapping
from typing import Any

from biocomb_cli.engine.methods import METHODS
from biocomb_cli.engine.targets import Axis, Range, Rule, Targets
from biocomb_cli.tables.account import REASONS
from biocomb_cli.text import count

Summary = Mapping[str, Any]
NO_VALUE = "–"
_METRIC_ORDER = (
    *("tpr", "fpr", "ppv", "npv", "indeterminate", "tpr_at_fpr", "fpr_at_tpr", "auc", "aauc"),
    *("center_auc_sd", "npi_auc_lower", "npi_auc_upper", "pauc", "pauc_standardized"),
)


def fixed(value: float | None, digits: int = 3) -> str:
    return NO_VALUE if value is None else f"{value:z.{digits}f}"


def significant(value: float | None) -> str:
    if value is None:
        return NO_VALUE
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:z.4g}"


def exact(value: float | None) -> str:
    return NO_VALUE if value is None else repr(value).removesuffix(".0")


def percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def with_interval(estimate: Mapping[str, Any] | None, prefix: str = "") -> str:
    """A value and its interval, from the keys value, lower and upper or those of a prefix."""
    keys = (prefix, f"{prefix}_lower", f"{prefix}_upper") if prefix else ("value", "lower", "upper")
    value, lower, upper = ((estimate or {}).get(key) for key in keys)
    if lower is None:
        return fixed(value)
    return f"{fixed(value)} ({fixed(lower)}{'–' if lower >= 0 else ' to '}{fixed(upper)})"


def rule_of(record: Mapping[str, Any]) -> Rule:
    return Rule(record["rule"], record["target"])


def area_of(summary: Summary) -> Range:
    axis: Axis = "fpr" if "fpr" in summary["pauc_range"] else "tpr"
    return Range(axis, *summary["pauc_range"][axis])


def metric_label(name: str, summary: Summary) -> str:
    rule = rule_of(summary.get("threshold_rule") or summary["point"])
    rate = Targets(rule, area_of(summary)).point.target
    return {
        "tpr": "Sensitivity (TPR)",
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


def sample_title(sample: str, summary: Summary) -> str:
    if sample != "cv":
        return "Test set" if sample == "test" else "Training"
    plan = summary["validation"]
    titles = {
        "loo": "Leave-one-out",
        "bootstrap": "Bootstrap-corrected",
        "center": "Centres left out",
    }
    return titles.get(plan["scheme"]) or f"{plan['folds']}-fold validation"


def validation_in_words(summary: Summary) -> str:
    plan = summary["validation"]
    if plan["scheme"] == "kfold":
        repeats = f", repeated {plan['repeats']} times" if plan["repeats"] > 1 else ""
        return f"stratified {plan['folds']}-fold cross-validation{repeats}"
    return {
        "loo": "rank-based leave-one-out cross-validation",
        "center": "leaving out one centre at a time",
        "bootstrap": f"Harrell's optimism correction with {plan['refits']} bootstrap resamples",
    }[plan["scheme"]]


def metric_table(summary: Summary) -> tuple[list[str], list[list[str]]]:
    """The header and rows of the performance table, with the held-out figures first."""
    metrics = {s: summary["metrics"][s] for s in ("test", "cv", "train") if summary["metrics"][s]}
    header = [sample_title(s, summary) + (" (optimistic)" if s == "train" else "") for s in metrics]
    rows = [
        [metric_label(name, summary), *(with_interval(own.get(name)) for own in metrics.values())]
        for name in _METRIC_ORDER
        if any(name in own for own in metrics.values())
    ]
    return ["", *header], rows


def method_title(summary: Summary) -> str:
    options = [
        f"{k}: {x}" for k, x in summary["method"].items() if k != "name" and not isinstance(x, dict)
    ]
    return summary["method"]["name"] + (f" ({', '.join(options)})" if options else "")


def formula_terms(summary: Summary) -> list[str]:
    """The score in the file's own units, term by term."""
    terms = [significant(summary["raw_intercept"])] if summary["raw_intercept"] else []
    for name, coefficient in summary["raw_coefficients"].items():
        transform = summary["transforms"][name]
        marker = {"none": name, "log": f"ln({name})", "log1p": f"ln(1 + {name})"}.get(
            transform, f"{transform}({name})"
        )
        sign = ("- " if coefficient < 0 else "+ ") if terms else "-" * (coefficient < 0)
        terms += [f"{sign}{significant(abs(coefficient))} × {marker}"] if coefficient else []
    return terms


def threshold_in_words(summary: Summary) -> str:
    record = summary["threshold_rule"]
    if record["confidence"]:
        return f"{rule_of(record)} guaranteed with {percent(record['confidence'])} confidence"
    curve = "the lower ROC curve of " if decides_on_bounds(summary) else ""
    return (
        f"chosen {'for' if record['target'] else 'by'} {rule_of(record)} on {curve}the training "
        "rows"
    )


def decides_on_bounds(summary: Summary) -> bool:
    return METHODS[summary["method"]["name"]].decides_on_bounds


def rows_in_words(account: Mapping[str, Any]) -> str:
    classes = [
        f"{count(account[f'{noun}s'], noun)} ({', '.join(account[noun])})"
        for noun in ("case", "control")
    ]
    centers = f" in {count(account['centers'], 'centre')}" if "centers" in account else ""
    reasons = ", ".join(f"{n:,} {REASONS[why]}" for why, n in account["dropped_by_reason"].items())
    left_out = f"left out: {reasons}" if reasons else "none left out"
    return f"{' and '.join(classes)}{centers}; {left_out}"


def censored_in_words(account: Mapping[str, Any]) -> str:
    return "; ".join(
        f"{name} {', '.join(f'{n:,} {side}' for side, n in sides.items() if n)}"
        for name, sides in account["censored"].items()
        if any(sides.values())
    )


def notes(summary: Summary) -> Iterator[str]:
    """What a reader needs in order to read the performance table."""
    headline, intervals, area = summary["headline"], summary["intervals"], area_of(summary)
    asymptotic = " On these many rows, those of the pAUC and the target rate are asymptotic."
    yield f"Intervals are {percent(intervals['level'])}." + asymptotic * (
        "asymptotic" in intervals["pauc"].values()
    )
    if headline["prevalence_source"] == "config":
        yield f"PPV and NPV are for a prevalence of {percent(headline['prevalence'])}."
    else:
        share = percent(headline["prevalence"])
        share += " in the test set" * ("test_data" in summary)
        yield f"PPV and NPV use the sample's prevalence ({share}); metrics.prevalence is not set."
    yield f"The pAUC is over {area}; the largest possible is {area.largest_area:g}."
    fit = summary["fit"] or {}
    if summary["command"] == "fit" and fit["objective"] is not None:
        name = METHODS[summary["method"]["name"]].objective_name
        yield f"Objective reached in training: {name} = {fit['objective']:.5g}."
    if fit.get("set_aside"):
        yield f"{count(fit['set_aside'], 'subject')} set the threshold and took no part in the fit."
    yield from fit.get("remarks", ())


def npi_table(summary: Summary) -> tuple[list[str], list[list[str]]]:
    """The best weights under each objective beside each marker's own bounds."""
    npi, keys = summary["npi"], ("lower_auc", "upper_auc", "empirical_auc")
    rows = [
        [
            f"Best {objective}",
            *(fixed(row[key]) for key in keys),
            "weights " + ", ".join(map(fixed, row["weights"].values())),
        ]
        for objective, row in npi["optima"].items()
    ]
    verdicts = {"strong": "strongly", "weak": "weakly", "none": "not"}
    rows += [
        [
            f"{name} alone",
            *(fixed(row[key]) for key in keys),
            f"score {verdicts[row['indication']]} indicated over it",
        ]
        for name, row in npi["markers"].items()
    ]
    return [
        f"AUC, {sample_title(npi['sample'], summary).lower()}",
        "Lower",
        "Upper",
        "Empirical",
        "",
    ], rows


def comparison_table(summary: Summary) -> tuple[list[str], list[list[str]]]:
    results = summary["comparison"]
    extra = ["train", "test"] if any(row["test"] is not None for row in results) else ["train"]
    rows = [
        [
            f"{row['rank'] or NO_VALUE}. {row['method']}",
            "failed" if row["error"] else with_interval(row),
            with_interval(row, "difference"),
            *(fixed(row[key]) for key in extra),
        ]
        for row in results
    ]
    return ["", "Held out", "Difference from logistic", *(key.title() for key in extra)], rows


def ranking_in_words(summary: Summary) -> str:
    metric = summary["ranked_by"]
    detail = {"pauc": f" over {area_of(summary)}", "fpr_at_tpr": " (lower is better)"}.get(
        metric, ""
    )
    return f"Ranked by {metric_label(metric, summary)}{detail} under {validation_in_words(summary)}"
