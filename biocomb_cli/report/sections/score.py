"""The section on the score itself, with its coefficients or each marker's points."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from biocomb_cli.report import canvas, wording
from biocomb_cli.report.canvas import BLUE, GREY, VERMILION, Drawing
from biocomb_cli.report.formula import MOST_TERMS, course_table, turns
from biocomb_cli.report.methods_text import (
    large_fit_in_words,
    method_in_words,
    monotone_in_words,
    preprocessing_of_model,
)
from biocomb_cli.report.names import Names
from biocomb_cli.report.rule_table import score_table
from biocomb_cli.report.section import PageTable, ReportSection, RuleTable
from biocomb_cli.report.wording import Table
from biocomb_cli.results.assessment import Assessment
from biocomb_cli.results.figure_data import Histogram, MarkerPoints, marker_points
from biocomb_cli.results.rounding import Printed
from biocomb_cli.results.terms import Weighted, by_importance, leading
from biocomb_cli.results.topics.score import ScoreTopic, is_flat_at_the_ends

_MOST_BARS = 40
_MOST_PLOTS = 12
_SPREAD = 0.28  # the share of a plot's height that its histograms take
# What fits under one plot.
_MOST_LEVEL_NAMES = 6
_LETTERS = 24


class ScoreSection(ReportSection[ScoreTopic]):
    """Shows the rule of a score that is not a card, and what each marker adds to any score."""

    def rule_table(self) -> RuleTable | None:
        return None if self.model.scorer.is_card else score_table(self.result)

    def tables(self) -> Iterator[PageTable]:
        """Tabulate the coefficients of a formula, or else how each marker's points run."""
        if self.model.scorer.is_card:
            return
        result = self.result
        note = "Importance is the SD of a marker's points in training."
        note += wording.only_the_first(MOST_TERMS, len(result.terms))
        if result.printed:
            table = _coefficient_table(result, result.printed)
            yield PageTable("coefficients", "Coefficients of the score", table, note)
        else:
            yield PageTable("coefficients", "Markers", course_table(result, MOST_TERMS), note)

    def figures(self) -> Iterator[Drawing]:
        if is_flat_at_the_ends(self.model):
            yield _points_figure(self.result)
        if self.model.scorer.is_linear:
            yield _coefficients_figure(self.result)
        elif len(self.result.terms) > _MOST_PLOTS:
            yield _importance_figure(self.result)

    def methods(self) -> Iterator[str]:
        """Say how the markers were preprocessed, and by what method they were combined."""
        result = self.result
        if result.command == "evaluate":
            yield "We applied an existing score, with its preprocessing and threshold unchanged."
        yield from preprocessing_of_model(result)

        method = result.fitted_method
        subject = "Each marker's points" if self._has_curves else "The coefficients of the score"
        verb = "were" if result.trained else "had been"
        if self.model.chosen:
            yield from method_in_words(result.method, f"{subject} {verb}")
            subject = "They"
        yield from method_in_words(method, f"{subject} {verb}")
        if result.trained:
            yield from large_fit_in_words(result.trained.solution.details)
        yield from monotone_in_words(method, self.names)
        yield from self._shapes

        if result.trained:
            if result.data.centers and method.on_centers:
                yield method.on_centers
            yield from result.trained.solution.remarks

    def notes(self) -> Iterator[str]:
        return iter(self._shapes)

    def details(self) -> Iterator[str]:
        return iter(self._shapes)

    @property
    def _has_curves(self) -> bool:
        return not (self.model.scorer.is_linear or self.model.scorer.is_card)

    @cached_property
    def _shapes(self) -> list[str]:
        """Say which curves were made monotone, and which turn."""
        if not self._has_curves:
            return []
        scorer = self.model.scorer
        trained = self.result.trained
        projected = set(trained.solution.details.get("made_monotone", ()) if trained else ())
        names = self.names

        monotone = []
        turning = []
        for index in self.model.term_order:
            term = scorer.terms[index]
            curve = scorer.curve_of(index)
            if term.name in projected:
                monotone.append(names.term(term))
            if curve and turns(curve):
                turning.append(names.term(term))

        sentences = []
        for kind, markers in (("Made monotone", monotone), ("Left to turn", turning)):
            if markers:
                noun = "curves" if len(markers) > 1 else "curve"
                sentences.append(f"{kind}: the {noun} of {wording.some_of(markers, _MOST_PLOTS)}.")
        return sentences


def _coefficient_table(result: Assessment, printed: Printed) -> Table:
    """Tabulate each term's coefficient, on the preprocessed scale and per unit."""
    names = Names.of(result)
    rows = []
    for each in (*leading(result.terms, MOST_TERMS), *result.covariates):
        if each.coefficient.lower is None:
            preprocessed = wording.significant(each.coefficient.value)
        else:
            preprocessed = wording.with_interval(each.coefficient)
        per_unit = wording.exact(printed.raw_coefficients[each.name])
        importance = wording.significant(each.importance)
        rows.append(
            [names.term(each.term), preprocessed, per_unit, each.term.transform, importance]
        )
    return Table(["Marker", "Preprocessed", "Per unit", "Transform", "Importance"], rows)


def _labels(terms: Sequence[Weighted], result: Assessment) -> list[str]:
    return [Names.of(result).term(each.term) for each in terms]


def _coefficients_figure(result: Assessment) -> Drawing:
    """Draw each coefficient: as a dot with its interval if it has one, or else as a bar."""
    terms = leading(result.terms, _MOST_BARS)
    estimates = [term.coefficient for term in terms]
    figure, axes, positions = canvas.listed_figure(_labels(terms, result), "Coefficient")
    axes.axvline(0, color=GREY, linewidth=0.8)
    caption = "Each marker's coefficient on the preprocessed scale"
    if estimates[0].lower is not None:
        canvas.draw_estimates(axes, positions, *canvas.ends(estimates), color=BLUE)
        caption += f", with its {wording.percent(result.model.inference.level)} bootstrap interval"
    else:
        axes.barh(positions, [estimate.value for estimate in estimates], height=0.15, color=BLUE)
    caption += "." + wording.only_the_first(len(terms), len(result.terms))
    return canvas.finish(figure, "coefficients", "Coefficients", caption)


def _importance_figure(result: Assessment) -> Drawing:
    """Draw a bar for the SD of each leading marker's points."""
    terms = by_importance(result.terms)[: 2 * _MOST_PLOTS]
    figure, axes, positions = canvas.listed_figure(_labels(terms, result), "SD of points")
    axes.barh(positions, [term.size for term in terms], height=0.15, color=BLUE)
    caption = "How far each marker moves the score: the SD of its points in training."
    caption += wording.only_the_first(len(terms), len(result.terms))
    return canvas.finish(figure, "importance", "Importance", caption)


def _points_figure(result: Assessment) -> Drawing:
    """Draw each leading marker's points against its values, in a grid of plots on one scale."""
    markers = marker_points(result.model, result.terms, result.samples[0], _MOST_PLOTS)
    columns = 2 if len(markers) == 4 else min(len(markers), 3)
    rows = math.ceil(len(markers) / columns)
    width = canvas.WIDE if columns == 3 else canvas.WIDTH
    figure, grid = canvas.grid_figure(0.3 + rows * 2.05, rows, columns, width=width)

    span = max(float(np.ptp(marker.points)) for marker in markers) or 1.0
    for axes, marker in zip(grid.flat, markers, strict=False):
        _draw_marker(axes, marker, span, Names.of(result))
    for axes in grid.flat[len(markers) :]:
        axes.remove()
    for axes in grid[:, 0]:
        axes.set_ylabel("Points")
    canvas.legend_below(figure, grid[0, 0], columns=3)

    caption = _points_caption(result, len(markers))
    advice = "Trust a line least where the values are few."
    return canvas.finish(figure, "points", "What each marker adds", caption, advice)


def _points_caption(result: Assessment, shown: int) -> str:
    """Say what is on the axes of the plots of points, and how to read them."""
    preprocessor = result.model.scorer.preprocessor
    if preprocessor.adjustment:
        x_axis = "residual after adjustment"
    elif preprocessor.imputer.is_aligned:
        x_axis = "value once aligned"
    else:
        x_axis = "measured value"
    sample = wording.sample_title(result.samples[0].name, result.plan).lower()
    caption = (
        f"The points that each marker adds to the score, against its {x_axis}, the most important "
        "first. All plots have the same scale of points, and each line is level beyond its ends. "
        f"Beneath is the spread of the measured values ({sample})."
    )
    return caption + wording.only_the_first(shown, len(preprocessor.markers))


def _draw_marker(axes: Any, marker: MarkerPoints, span: float, names: Names) -> None:
    """Draw one marker's points above its histograms, with room for a range of `span` points."""
    from matplotlib.ticker import MaxNLocator

    # The points lie between `floor` and `top`, and the histograms in the `depth` below them.
    middle = (marker.points.max() + marker.points.min()) / 2
    top = middle + 0.58 * span
    floor = middle - 0.58 * span
    depth = (top - floor) * _SPREAD / (1 - _SPREAD)

    style = {"marker": "o", "linestyle": "none"} if marker.levels else {"linewidth": 1.8}
    axes.plot(marker.values, marker.points, color="black", label="Points", **style)
    _draw_histograms(axes, marker.spread, floor - depth, depth, names)

    axes.set_ylim(floor - depth, top)
    axes.locator_params(axis="x", nbins=5)
    ticks = np.asarray(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(floor, top))
    axes.set_yticks(ticks[(floor <= ticks) & (ticks <= top)])
    name = names.with_unit(marker.marker) if marker.in_file_units else names.marker(marker.marker)
    axes.set_xlabel(canvas.label(name, _LETTERS + 4, lines=2), labelpad=2)
    _value_axis(axes, marker)
    axes.tick_params(labelsize=9, length=2, pad=2)


def _draw_histograms(
    axes: Any, spread: Histogram, bottom: float, depth: float, names: Names
) -> None:
    """Draw each class's histogram up from `bottom`, with the tallest bin `depth` high."""
    scale = depth / (max(spread.cases.max(), spread.controls.max()) or 1.0)
    for title, shares, color in (
        (names.control_title, spread.controls, BLUE),
        (names.case_title, spread.cases, VERMILION),
    ):
        heights = np.concatenate(([0], shares.repeat(2), [0])) * scale + bottom
        label = canvas.label(title, 24, 2)
        axes.fill(spread.edges.repeat(2), heights, color=color, alpha=0.4, linewidth=0, label=label)


def _value_axis(axes: Any, marker: MarkerPoints) -> None:
    """Mark a plot's x axis with the marker's levels, or its values on a log or linear scale."""
    if marker.levels:
        named = marker.levels if len(marker.levels) <= _MOST_LEVEL_NAMES else ()
        names = [canvas.label(name, 12, lines=1) for name in named]
        crowded = (1 + max(map(len, names), default=0)) * len(names) > _LETTERS
        axes.set_xticks(range(len(names)), names, rotation=90 if crowded else 0)
    elif marker.logarithmic:
        axes.set_xscale("log")
        canvas.log_axis(axes.xaxis, marker.values[0], marker.values[-1])
    else:
        is_narrow = np.ptp(marker.values) < 0.05 * np.abs(marker.values).max()
        axes.xaxis.set_major_formatter("{x:z.10g}" if is_narrow else "{x:zg}")
