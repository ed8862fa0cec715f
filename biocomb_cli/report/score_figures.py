"""Figures of the score itself: its coefficients, or each marker's points."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from biocomb_cli.report import canvas, wording
from biocomb_cli.report.canvas import BLUE, GREY, VERMILION, Drawing
from biocomb_cli.results.assessment import Assessment
from biocomb_cli.results.figure_data import MarkerPoints, marker_points
from biocomb_cli.results.score.tables import is_flat_at_the_ends
from biocomb_cli.results.score.terms import by_importance, leading

_MOST_BARS, _MOST_PLOTS = 40, 12
_SPREAD = 0.28  # of a plot's height
_MOST_LEVEL_NAMES = 6


def score_figures(result: Assessment) -> Iterator[Drawing]:
    if is_flat_at_the_ends(result.model):
        yield _points(result)
    if not result.model.scorer.curves:
        yield _coefficients(result)
    elif len(result.terms) > _MOST_PLOTS:
        yield _importance(result)


def _coefficients(result: Assessment) -> Drawing:
    terms = leading(result.terms, _MOST_BARS)
    estimates = [term.coefficient for term in terms]
    figure, axes, positions = canvas.listed_figure([term.name for term in terms], "Coefficient")
    axes.axvline(0, color=GREY, linewidth=0.8)
    caption = "Each marker's coefficient on the preprocessed scale"
    if result.coefficient_intervals is not None:
        canvas.draw_estimates(axes, positions, *canvas.ends(estimates), color=BLUE)
        caption += f", with its {wording.percent(result.model.precision.level)} bootstrap interval"
    else:
        axes.barh(positions, [estimate.value for estimate in estimates], height=0.15, color=BLUE)
    caption += "." + wording.only_the_first(len(terms), len(result.terms))
    return canvas.finish(figure, "coefficients", "Coefficients", caption)


def _importance(result: Assessment) -> Drawing:
    terms = by_importance(result.terms)[: 2 * _MOST_PLOTS]
    figure, axes, positions = canvas.listed_figure([term.name for term in terms], "SD of points")
    axes.barh(positions, [term.size for term in terms], height=0.15, color=BLUE)
    caption = "How far each marker moves the score: the SD of its points in training."
    caption += wording.only_the_first(len(terms), len(result.terms))
    return canvas.finish(figure, "importance", "Importance", caption)


def _points(result: Assessment) -> Drawing:
    model = result.model
    markers = marker_points(model, result.terms, result.samples[0], _MOST_PLOTS)
    columns = len(markers) if len(markers) < 3 else 2 if len(markers) == 4 else 3
    rows = math.ceil(len(markers) / columns)
    figure, grid = canvas.grid_figure(0.4 + rows * (1.55 if columns == 3 else 2.1), rows, columns)
    span = max(float(np.ptp(marker.points)) for marker in markers) or 1.0
    for axes, marker in zip(grid.flat, markers, strict=False):
        _draw_marker(axes, marker, span, letters=54 // columns)
    for axes in grid.flat[len(markers) :]:
        axes.remove()
    for axes in grid[:, 0]:
        axes.set_ylabel("Points", fontsize=9)
    canvas.legend_below(figure, grid[0, 0], columns=3)
    adjusted = model.scorer.preprocessor.adjustment is not None
    sample = wording.sample_title(result.samples[0].name, result.plan).lower()
    caption = (
        "The points that each marker adds to the score, against its "
        + ("residual after adjustment" if adjusted else "value in the file's units")
        + ", the most important first. All plots have the same scale of points, and each line is "
        f"level beyond its ends. Beneath is the spread of the subjects ({sample}): trust a line "
        "least where they are few."
        + wording.only_the_first(len(markers), len(model.scorer.preprocessor.markers))
    )
    return canvas.finish(figure, "points", "What each marker adds", caption)


def _draw_marker(axes: Any, marker: MarkerPoints, span: float, letters: int) -> None:
    middle = (marker.points.max() + marker.points.min()) / 2
    top, floor = middle + 0.58 * span, middle - 0.58 * span
    depth = (top - floor) * _SPREAD / (1 - _SPREAD)
    style = {"marker": "o", "linestyle": "none"} if marker.levels else {"linewidth": 1.8}
    axes.plot(marker.values, marker.points, color="black", label="Points", **style)
    spread, bottom = marker.spread, floor - depth
    unit = depth / max(spread.cases.max(), spread.controls.max())
    for name, shares, color in (
        ("Controls", spread.controls, BLUE),
        ("Cases", spread.cases, VERMILION),
    ):
        heights = np.concatenate(([0], shares.repeat(2), [0])) * unit + bottom
        axes.fill(spread.edges.repeat(2), heights, color=color, alpha=0.4, linewidth=0, label=name)
    axes.set_ylim(bottom, top)
    axes.locator_params(axis="x", nbins=3)
    ticks = np.asarray(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(floor, top))
    axes.set_yticks(ticks[(floor <= ticks) & (ticks <= top)])
    axes.set_xlabel(canvas.label(marker.marker, letters, lines=2), fontsize=9, labelpad=2)
    _value_axis(axes, marker, letters)
    axes.tick_params(labelsize=8, length=2, pad=2)


def _value_axis(axes: Any, marker: MarkerPoints, letters: int) -> None:
    if levels := marker.levels:
        named = levels if len(levels) <= _MOST_LEVEL_NAMES else ()
        names = [canvas.label(name, 10, lines=1) for name in named]
        crowded = max(map(len, names), default=0) * len(names) > letters
        axes.set_xticks(range(len(names)), names, rotation=90 * crowded)
        return
    if marker.logarithmic:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(numticks=4))
        axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:zg}"))
