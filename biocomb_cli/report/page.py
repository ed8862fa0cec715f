"""`report.html` and its figures. Everything shown was computed before, in the result."""

import base64
from itertools import islice
from typing import Any

import yaml
from jinja2 import Environment, PackageLoader, StrictUndefined

from biocomb_cli.config.section import to_plain
from biocomb_cli.engine.measures.intervals import Estimate
from biocomb_cli.report import canvas, formula, model_figures, wording
from biocomb_cli.report.answers import Answers, share
from biocomb_cli.report.canvas import Drawing
from biocomb_cli.report.center_figures import center_figures
from biocomb_cli.report.comparison_figures import comparison_figures
from biocomb_cli.report.evidence.figures import evidence_figures
from biocomb_cli.report.evidence.tables import page_tables
from biocomb_cli.report.evidence.words import risk_caveat, risk_rule
from biocomb_cli.report.manuscript import methods_paragraph
from biocomb_cli.report.npi_figures import npi_figures
from biocomb_cli.report.panel_figures import panel_figures
from biocomb_cli.report.score_figures import score_figures
from biocomb_cli.report.wording import Table
from biocomb_cli.results.assessment import Assessment
from biocomb_cli.results.comparison import Comparison
from biocomb_cli.results.score.terms import leading
from biocomb_cli.tables.account import Account

_MOST_ROWS = formula.MOST_TERMS
_MOST_SETTINGS = 200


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
    environment.filters["share"] = share
    method = {"method": to_plain(result.method.options())}
    page = environment.get_template("page.html.j2").render(
        _of_model(result) if isinstance(result, Assessment) else {},
        result=result,
        words=wording,
        drawings=drawings,
        cells=_cells(result.data),
        paragraph=methods_paragraph(result),
        config=yaml.safe_dump(
            _shortened(result.config.resolved() if result.config else method),
            sort_keys=False,
            allow_unicode=True,
            default_flow_style=None,
        ),
    )
    return {"report.html": page} | {f"figures/{d.name}.svg": d.svg for d in drawings}


def _drawings(result: Assessment | Comparison) -> list[Drawing]:
    if isinstance(result, Comparison):
        return comparison_figures(result)
    return [
        model_figures.roc_curves(result),
        model_figures.score_distributions(result),
        *score_figures(result),
        *panel_figures(result),
        *evidence_figures(result.evidence, wording.sample_titles(result.plan)),
        *npi_figures(result),
        *center_figures(result),
    ]


def _of_model(result: Assessment) -> dict[str, Any]:
    evidence = result.evidence
    return {
        "answers": Answers.of(result),
        "formula": formula.formula_terms(result),
        "steps": list(formula.steps_in_words(result)),
        "risk": f"{risk_rule(evidence)}. {risk_caveat(evidence)}" if result.model.risk else "",
        "terms": _terms(result),
        "more_terms": wording.only_the_first(_MOST_ROWS, len(result.terms)),
        "knots": formula.knot_table(result),
        "evidence": list(page_tables(evidence, wording.sample_titles(result.plan))),
        "thresholds": _thresholds(result),
    }


def _people(estimate: Estimate, part: str) -> str:
    """A count in 1,000. Where the whole class is small, a decimal is kept."""
    return wording.fixed(getattr(estimate, part), 1 if 0 < (estimate.value or 0) < 10 else 0)


def _terms(result: Assessment) -> Table:
    if result.printed is None:
        return formula.curve_table(result, _MOST_ROWS)
    rows = [
        [
            each.name,
            wording.significant(each.coefficient.value)
            if each.coefficient.lower is None
            else wording.with_interval(each.coefficient),
            wording.exact(result.printed.raw_coefficients[each.name]),
            each.term.transform,
            wording.significant(each.importance),
        ]
        for each in (*leading(result.terms, _MOST_ROWS), *result.covariates)
    ]
    return ["Marker", "Preprocessed", "Per unit", "Transform", "Importance"], rows


def _thresholds(result: Assessment) -> tuple[str, Table]:
    """The pooled thresholds, with their rates in the most trustworthy sample that has them all."""
    pooled = [cutoff for cutoff in result.cutoffs if not cutoff.center]
    first = [cutoff for cutoff in pooled if cutoff.sample == pooled[0].sample]
    last = [cutoff for cutoff in pooled if cutoff.sample == pooled[-1].sample]
    shown = last if len(last) == len(first) else first
    rows = [
        [
            f"{cutoff.rule}{' (chosen)' if cutoff.chosen else ''}",
            wording.exact(
                result.shown_threshold if cutoff.chosen else result.rounded.get(cutoff.rule)
            ),
            wording.with_interval(cutoff.rate("tpr")),
            wording.with_interval(cutoff.rate("specificity")),
            wording.fixed(cutoff.rate("ppv").value),
            wording.fixed(cutoff.rate("npv").value),
        ]
        for cutoff in shown
    ]
    title = wording.sample_title(shown[0].sample, result.plan).lower()
    return title, (["Rule", "Threshold", "Sensitivity", "Specificity", "PPV", "NPV"], rows)


def _cells(account: Account) -> Table | None:
    """The markers with missing or censored cells; of too many, those with the most."""
    counts: list[tuple[str, tuple[int, ...]]] = [
        (name, own)
        for name, cells in account.censored.items()
        if any(own := (account.missing[name], cells.below, cells.above))
    ]
    if len(counts) > _MOST_ROWS:
        counts.sort(key=lambda item: -sum(item[1]))
        counts, rest = counts[:_MOST_ROWS], [own for _, own in counts[_MOST_ROWS:]]
        counts.append((f"{len(rest):,} others", tuple(map(sum, zip(*rest, strict=True)))))
    rows = [[name, *(f"{n:,}" for n in own)] for name, own in counts]
    return (["Marker", "Missing", "Below a limit", "Above a limit"], rows) if rows else None


def _shortened(setting: Any) -> Any:
    """A config without the ends of its longest lists, which the summary has in full."""
    if not isinstance(setting, dict | list):
        return setting
    rest = len(setting) - _MOST_SETTINGS
    if isinstance(setting, list):
        shown = [_shortened(item) for item in setting[:_MOST_SETTINGS]]
        return shown + [f"… and {rest:,} more"] * (rest > 0)
    kept = {key: _shortened(item) for key, item in islice(setting.items(), _MOST_SETTINGS)}
    return kept | ({"…": f"and {rest:,} more"} if rest > 0 else {})
