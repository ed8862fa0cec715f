"""`report.html` and its figures. Everything shown was computed before, in the result."""

import base64

import yaml
from jinja2 import Environment, PackageLoader, StrictUndefined

from biocomb_cli.config.section import to_plain
from biocomb_cli.engine.measures.intervals import Estimate
from biocomb_cli.report import canvas, model_figures, wording
from biocomb_cli.report.canvas import Drawing
from biocomb_cli.report.center_figures import center_figures
from biocomb_cli.report.comparison_figures import comparison_figures
from biocomb_cli.report.manuscript import methods_paragraph
from biocomb_cli.report.npi_figures import npi_figures
from biocomb_cli.report.wording import Table
from biocomb_cli.results.assessment import Assessment
from biocomb_cli.results.comparison import Comparison
from biocomb_cli.results.figure_data import figure_data
from biocomb_cli.tables.account import Account


def report_files(result: Assessment | Comparison) -> dict[str, str]:
    with canvas.styled():
        drawings = _drawings(result)
    environment = Environment(
        loader=PackageLoader("biocomb_cli.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda text: base64.b64encode(text.encode()).decode()
    environment.filters["people"] = _people
    method = {"method": to_plain(result.method.options())}
    parts = {}
    if isinstance(result, Assessment):
        parts = {
            "basis": _basis(result),
            "coefficients": _coefficients(result),
            "thresholds": _thresholds(result),
            "unmet": [outcome.requirement.text for outcome in result.outcomes if not outcome.met],
        }
    page = environment.get_template("page.html.j2").render(
        {"unmet": []} | parts,
        result=result,
        words=wording,
        drawings=drawings,
        cells=_cells(result.data),
        paragraph=methods_paragraph(result),
        config=yaml.safe_dump(
            result.config.resolved() if result.config else method,
            sort_keys=False,
            allow_unicode=True,
            default_flow_style=None,
        ),
    )
    return {"report.html": page} | {f"figures/{d.name}.svg": d.svg for d in drawings}


def _drawings(result: Assessment | Comparison) -> list[Drawing]:
    if isinstance(result, Comparison):
        return comparison_figures(result)
    shown = figure_data(result.model, result.scored)
    return [
        model_figures.roc_curves(result, shown),
        model_figures.score_distributions(result, shown),
        model_figures.coefficients(result),
        *npi_figures(result),
        *center_figures(result),
    ]


def _people(estimate: Estimate, part: str) -> str:
    """A count in 1,000. Where the whole class is small, a decimal is kept."""
    return wording.fixed(getattr(estimate, part), 1 if 0 < (estimate.value or 0) < 10 else 0)


def _basis(result: Assessment) -> str:
    sample = result.headline.name
    if sample == "cv":
        return f"These are held-out figures, from {wording.validation_in_words(result.plan)}."
    if sample == "train":
        return "These are training figures, which are optimistic: expect less on new subjects."
    account = result.test_data or result.data
    return (
        f"These figures are from a test set of {account.cases:,} cases and "
        f"{account.controls:,} controls."
    )


def _coefficients(result: Assessment) -> Table:
    rows = [
        [
            term.name,
            wording.significant(term.coefficient.value)
            if term.coefficient.lower is None
            else wording.with_interval(term.coefficient),
            wording.significant(term.raw_coefficient),
            term.transform,
        ]
        for term in result.terms
    ]
    return ["Marker", "Preprocessed", "Per unit", "Transform"], rows


def _thresholds(result: Assessment) -> tuple[str, Table]:
    """The pooled thresholds, with their rates in the most trustworthy sample that has them all."""
    pooled = [cutoff for cutoff in result.cutoffs if not cutoff.center]
    first = [cutoff for cutoff in pooled if cutoff.sample == pooled[0].sample]
    last = [cutoff for cutoff in pooled if cutoff.sample == pooled[-1].sample]
    shown = last if len(last) == len(first) else first
    rows = [
        [
            f"{cutoff.rule}{' (chosen)' if cutoff.chosen else ''}",
            wording.exact(result.rounded.get(cutoff.rule)),
            wording.with_interval(cutoff.rate("tpr")),
            wording.with_interval(cutoff.rate("fpr")),
            wording.fixed(cutoff.rate("ppv").value),
            wording.fixed(cutoff.rate("npv").value),
        ]
        for cutoff in shown
    ]
    title = wording.sample_title(shown[0].sample, result.plan).lower()
    return title, (["Rule", "Threshold", "Sensitivity", "FPR", "PPV", "NPV"], rows)


def _cells(account: Account) -> Table | None:
    counts = {
        name: (account.missing[name], cells.below, cells.above)
        for name, cells in account.censored.items()
    }
    rows = [[name, *(f"{n:,}" for n in own)] for name, own in counts.items() if any(own)]
    return (["Marker", "Missing", "Below a limit", "Above a limit"], rows) if rows else None
