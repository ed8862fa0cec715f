"""The figures of every fitted or evaluated model."""

import numpy as np

from biocomb_cli.report import canvas, wording
from biocomb_cli.report.canvas import BLUE, FAINT, SAMPLE_STYLES, VERMILION, Drawing
from biocomb_cli.report.evidence.figures import shade_zones
from biocomb_cli.results.assessment import Assessment
from biocomb_cli.results.figure_data import marker_curves, score_histogram
from biocomb_cli.results.score.terms import leading

_MOST_MARKERS = 20


def roc_curves(result: Assessment) -> Drawing:
    figure, axes = canvas.roc_figure(result.targets.area, legend_rows=3)
    terms = leading(result.terms, _MOST_MARKERS)
    alone = "Each marker" if len(terms) == len(result.terms) else "Each leading marker"
    for index, (fpr, tpr) in enumerate(marker_curves(result.model, terms, result.scored)):
        name = None if index else f"{alone} alone"
        axes.plot(*canvas.thinned(fpr, tpr, 200), color=FAINT, linewidth=0.8, label=name)
    axes.plot([], [], "o", color="white", markeredgecolor="black", label="At the threshold")
    for sample in result.samples:
        style, curve, metrics = SAMPLE_STYLES[sample.name], sample.performance.curve, sample.metrics
        title = wording.sample_title(sample.name, result.plan)
        name = f"{title}, AUC {wording.fixed(metrics['auc'].value)}"
        if curve:
            axes.plot(*canvas.thinned(curve.fpr, curve.tpr), linewidth=1.8, label=name, **style)
        marker = {
            "color": style["color"],
            "markeredgecolor": "black",
            "zorder": 5,
            "clip_on": False,
        }
        point = metrics["fpr"].value, metrics["tpr"].value
        axes.plot(*point, "o", label=None if curve else name, **marker)
    canvas.legend_below(figure, axes)
    caption = (
        f"ROC curves of the score, with a dot for the rates at the threshold. {alone}'s own curve "
        f"({wording.sample_title(result.scored.name, result.plan).lower()}) is faint behind them, "
        f"and the range {result.targets.area} is shaded."
    )
    if any("indeterminate" in sample.metrics for sample in result.samples):
        caption += " A dot can lie below its curve, as it counts indeterminate results as wrong."
    return canvas.finish(figure, "roc", "ROC curves", caption)


def score_distributions(result: Assessment) -> Drawing:
    shown = score_histogram(result.model, result.scored)
    figure, axes = canvas.new_figure(3.4)
    for name, shares, color, line in (
        ("Controls", shown.controls, BLUE, "-"),
        ("Cases", shown.cases, VERMILION, "--"),
    ):
        outline = shown.edges.repeat(2), np.concatenate(([0], 100 * shares.repeat(2), [0]))
        axes.fill(*outline, facecolor=(color, 0.2), edgecolor=color, linestyle=line, label=name)
    axes.axvline(result.model.threshold, color="black", linewidth=1.2, label="Threshold")
    title = wording.sample_title(result.scored.name, result.plan).lower()
    axes.set(xlabel="Score", ylabel="Share of the class (%)", ylim=(0, None))
    zones = shade_zones(axes, result.evidence)
    canvas.legend_below(figure, axes, columns=3)
    caption = (
        f"Scores of cases and controls ({title}), "
        f"with the threshold at {wording.exact(result.shown_threshold)}."
        + zones
        + " The outermost bins also hold the scores beyond them." * shown.clipped
        + " Censored values are put at their limits." * result.method.decides_on_bounds
    )
    return canvas.finish(figure, "scores", "Scores by class", caption)
