"""The figures of zones, risks and subgroups."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from biocomb_cli.engine.measures.intervals import Estimate
from biocomb_cli.engine.measures.risk import RISK_THRESHOLDS
from biocomb_cli.report import canvas, wording
from biocomb_cli.report.canvas import BLUE, GREY, ORANGE, Drawing
from biocomb_cli.report.evidence import words
from biocomb_cli.report.evidence.pair_figure import pair_figure
from biocomb_cli.report.evidence.tables import shown_subgroups
from biocomb_cli.report.evidence.words import SUBGROUP_METRICS, Titles, wrapped
from biocomb_cli.results.evidence.evidence import Evidence
from biocomb_cli.results.evidence.pairs import pairs_of
from biocomb_cli.results.evidence.subgroups import Subgroup

_ROOT_TICKS = np.array([0, 1, 5, 10, 20, 40, 60, 100])


def evidence_figures(evidence: Evidence, titles: Titles) -> Iterator[Drawing]:
    if evidence.model.calibration:
        yield _calibration(evidence, titles)
        yield _decision_curve(evidence, titles)
    if evidence.subgroups:
        yield _forest(evidence, titles)
    if pairs := pairs_of(evidence.model, evidence.scored[-1]):
        yield pair_figure(pairs, evidence.model, titles[evidence.scored[-1].name])


def shade_zones(axes: Any, evidence: Evidence) -> str:
    """Mark any zones on axes whose x is the score. Gives a sentence to add to the caption."""
    if not (zones := evidence.model.zones):
        return ""
    left, right = axes.get_xlim()
    room = 0.1 * (right - left)
    left, right = min(left, zones.low - room), max(right, zones.high + room)
    axes.set_xlim(left, right)
    for cut_off in (zones.low, zones.high):
        axes.axvline(cut_off, color=GREY, linewidth=1, linestyle=":")
    if zones.low < zones.high:
        axes.axvspan(zones.low, zones.high, color="#EBEBEB", zorder=0)
    above = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
    axes.annotate("← Low", (zones.low, 1), (-4, 4), ha="right", **above)
    axes.annotate("High →", (zones.high, 1), (4, 4), ha="left", **above)
    rounded = evidence.rounded_zones
    return (
        f" Scores up to {wording.exact(rounded.low)} rule out and those above "
        f"{wording.exact(rounded.high)} rule in"
        + ("; the grey band between them is intermediate." if zones.low < zones.high else ".")
    )


def _calibration(evidence: Evidence, titles: Titles) -> Drawing:
    groups = evidence.calibration[evidence.shown]
    predicted = 100 * canvas.floats([group.predicted for group in groups])
    observed, lower, upper = 100 * canvas.ends([group.observed for group in groups])
    top = min(1.1 * max(predicted.max(), upper.max()), 100)
    figure, axes = canvas.new_figure(4.5)
    if crowded := np.median(predicted) < top / 10:
        roots = (lambda x: np.sign(x) * np.sqrt(np.abs(x))), (lambda x: x * np.abs(x))
        for scale, ticks in (
            (axes.set_xscale, axes.set_xticks),
            (axes.set_yscale, axes.set_yticks),
        ):
            scale("function", functions=roots)
            shown = _ROOT_TICKS / 10 ** np.floor(np.log10(100 / top))
            ticks(shown, [f"{tick:g}" for tick in shown])
    axes.plot([0, top], [0, top], color=GREY, linewidth=0.8, linestyle="--")
    axes.vlines(predicted, lower, upper, color=BLUE, linewidth=1.4)
    axes.plot(predicted, observed, "o", color=BLUE, markersize=5, clip_on=False, zorder=5)
    axes.set(xlim=(0, top), ylim=(0, top), xlabel="Predicted risk (%)", ylabel="Observed cases (%)")
    caption = (
        f"Each dot is a group of people with similar risks ({words.source(evidence, titles)}): on "
        "the diagonal the risks are right, below it too high, and above it too low. Bars are "
        f"{wording.percent(evidence.level)} intervals."
        + " The axes are stretched at low risks." * bool(crowded)
        + f" {words.risk_caveat(evidence)}"
    )
    return canvas.finish(figure, "calibration", "Calibration", caption)


def _decision_curve(evidence: Evidence, titles: Titles) -> Drawing:
    curve, thresholds = evidence.decision_curves[evidence.shown], 100 * RISK_THRESHOLDS
    figure, axes = canvas.new_figure(3.6)
    axes.plot(thresholds, 100 * curve.net_benefit, color=BLUE, linewidth=1.8, label="Use the risks")
    axes.plot(thresholds, 100 * curve.treat_all, color=ORANGE, linestyle="--", label="Treat all")
    axes.axhline(0, color=GREY, linestyle=":", label="Treat none")
    most = 100 * curve.prevalence
    axes.set(xlim=(0, min(max(15 * most, 10), 100)), ylim=(-0.2 * most, 1.05 * most))
    axes.set(xlabel="Risk at which one would act (%)", ylabel="Net benefit (cases per 100 people)")
    canvas.legend_below(figure, axes, columns=3)
    caption = (
        "Find the risk at which you would treat or refer: the score helps there if its line is "
        f"above both of the others ({words.source(evidence, titles)}, with "
        f"{wording.percent(curve.prevalence)} cases)."
        + " Treating all does so much harm that its line is below the plot."
        * bool(100 * curve.treat_all[0] < axes.get_ylim()[0])
    )
    return canvas.finish(figure, "decision_curve", "Decision curve", caption)


def _forest(evidence: Evidence, titles: Titles) -> Drawing:
    subgroups, cut_short = shown_subgroups(evidence)
    lines: list[str | Subgroup] = []
    for column in dict.fromkeys(each.column for each in subgroups):
        lines += [column, *(each for each in subgroups if each.column == column)]
    labels = [_label(line) for line in lines]
    heights = np.array([0.24 + 0.16 * text.count("\n") for text in labels])
    positions, is_level = np.cumsum(heights) - heights / 2, [x in subgroups for x in lines]
    figure, [panels] = canvas.grid_figure(0.75 + heights.sum(), 1, len(SUBGROUP_METRICS))
    for axes, (metric, title) in zip(panels, SUBGROUP_METRICS.items(), strict=True):
        found = [each.metrics.get(metric, Estimate(None)) for each in subgroups]
        axes.axvline(evidence.overall[metric].value, color=GREY, linewidth=0.8, linestyle=":")
        canvas.draw_estimates(axes, positions[is_level], *canvas.ends(found), color=BLUE)
        axes.set(xlim=(-0.06, 1.06), ylim=(heights.sum(), 0), yticks=[])
        axes.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
        axes.set_title(title, fontsize=10)
        axes.spines["left"].set_visible(False)
        axes.set_facecolor("#F5F5F5")
    panels[0].set_yticks(positions, labels)
    panels[0].tick_params(axis="y", length=0)
    for text, level in zip(panels[0].get_yticklabels(), is_level, strict=True):
        text.set_fontweight("normal" if level else "bold")
    caption = (
        "Each subgroup's accuracy, with its cases/controls in brackets "
        f"({words.source(evidence, titles)}): look into any whose interval lies wholly left of the "
        f"dotted line, which is everyone's.{cut_short}"
    )
    return canvas.finish(figure, "subgroups", "Accuracy by subgroup", caption)


def _label(line: str | Subgroup) -> str:
    if isinstance(line, str):
        return wrapped(line, 18)
    name, counts = wrapped(line.level, 20), f"({line.cases:,}/{line.controls:,})"
    return f"{name} {counts}" if len(name + counts) < 20 else f"{name}\n{counts}"
