"""Figures that compare methods."""

from itertools import cycle

import numpy as np

from biocomb_cli.engine.arrays import Floats
from biocomb_cli.report import canvas, wording
from biocomb_cli.report.canvas import (
    BLUE,
    FAINT,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    Drawing,
)
from biocomb_cli.results.comparison import Comparison, Standing

_MOST_MARKERS = 30


def comparison_figures(result: Comparison) -> list[Drawing]:
    ranked = [entry for entry in result.shortlist(_MOST_MARKERS) if entry.rank]
    return [_ranking(result, ranked), _curves(result, ranked)]


def _ranking(result: Comparison, entries: list[Standing]) -> Drawing:
    metric = wording.metric_label(result.metric, result.targets)
    figure, axes, positions = canvas.listed_figure(
        [entry.label for entry in entries], f"{metric}, held out", 0.5
    )
    held_out = canvas.ends([entry.estimate("cv", result.metric) for entry in entries])
    for kind, name, color, marker in (
        ("method", "Method", BLUE, "o"),
        ("marker", "Single marker", GREY, "s"),
    ):
        own = np.array([entry.kind == kind for entry in entries])
        style = {"color": color, "marker": marker, "label": name}
        canvas.draw_estimates(axes, positions[own], *held_out[:, own], **style)
    apparent = [entry.estimate("train", result.metric).value for entry in entries]
    axes.plot(apparent, positions, "x", color=VERMILION, markersize=5, label="In training")
    for value, entry in zip(held_out[0], entries, strict=True):
        if entry.difference.value is not None:
            axes.axvline(
                value - entry.difference.value,
                color=BLUE,
                linestyle=":",
                linewidth=1,
                label=canvas.label(f"Reference: {result.reference}", 24, lines=2),
            )
            break
    canvas.legend_below(figure, axes)
    cut_short = len(result.shortlist(_MOST_MARKERS)) < len(result.entries)
    caption = (
        f"{metric} of each method and marker on held-out subjects, with intervals, best first. A "
        "cross marks its figure in training." + " The weakest markers are left out." * cut_short
    )
    return canvas.finish(figure, "comparison", "Held-out performance", caption)


def _curves(result: Comparison, entries: list[Standing]) -> Drawing:
    def points(entry: Standing, cells: int) -> tuple[Floats, Floats]:
        curve = entry.performances[result.curve_sample].curve
        assert curve is not None
        return canvas.thinned(curve.fpr, curve.tpr, cells)

    methods = [entry for entry in entries if entry.kind == "method"]
    columns = 2 if max((len(entry.label) for entry in methods), default=0) < 24 else 1
    lines = sum(canvas.label(entry.label).count("\n") + 1 for entry in methods)
    figure, axes = canvas.roc_figure(result.targets.area, -(-(lines + 2) // columns))
    for index, entry in enumerate(entry for entry in entries if entry.kind == "marker"):
        text = None if index else "Each marker alone"
        axes.plot(*points(entry, 200), color=FAINT, linewidth=0.8, label=text)
    styles = zip(
        cycle((BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, "black")), cycle(("-", "--", "-.", ":"))
    )
    for entry, (color, line) in zip(methods, styles, strict=False):
        axes.plot(*points(entry, 800), color=color, linestyle=line, label=canvas.label(entry.label))
    canvas.legend_below(figure, axes, columns)
    caption = "Each method's ROC curve " + (
        "on held-out subjects."
        if result.curve_sample == "cv"
        else "in training, since the bootstrap gives no held-out curve."
    )
    return canvas.finish(figure, "roc", "ROC curves", caption)
