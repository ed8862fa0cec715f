"""The figures of every fitted or evaluated model."""

from biocomb_cli.report import canvas, wording
from biocomb_cli.report.canvas import BLUE, FAINT, GREY, SAMPLE_STYLES, VERMILION, Drawing
from biocomb_cli.results.assessment import Assessment
from biocomb_cli.results.figure_data import FigureData


def roc_curves(result: Assessment, shown: FigureData) -> Drawing:
    figure, axes = canvas.roc_figure(result.targets.area, legend_rows=3)
    for index, (fpr, tpr) in enumerate(shown.marker_curves.values()):
        name = None if index else "Each marker alone"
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
        "ROC curves of the score, with a dot for the rates at the threshold. Each marker's own "
        f"curve ({wording.sample_title(shown.sample, result.plan).lower()}) is faint behind them, "
        f"and the range {result.targets.area} is shaded."
    )
    if any("indeterminate" in sample.metrics for sample in result.samples):
        caption += " A dot can lie below its curve, as it counts indeterminate results as wrong."
    return canvas.finish(figure, "roc", "ROC curves", caption)


def score_distributions(result: Assessment, shown: FigureData) -> Drawing:
    figure, axes = canvas.new_figure(3.4)
    for name, shares, color, line in (
        ("Controls", shown.control_shares, BLUE, "-"),
        ("Cases", shown.case_shares, VERMILION, "--"),
    ):
        axes.stairs(100 * shares, shown.edges, color=color, alpha=0.2, fill=True)
        axes.stairs(
            100 * shares, shown.edges, color=color, linestyle=line, linewidth=1.5, label=name
        )
    axes.axvline(result.model.threshold, color="black", linewidth=1.2, label="Threshold")
    title = wording.sample_title(shown.sample, result.plan).lower()
    axes.set(xlabel="Score", ylabel="Share of the class (%)")
    axes.locator_params(axis="x", nbins=6)
    canvas.legend_below(figure, axes, columns=3)
    caption = (
        f"Scores of cases and controls ({title}), "
        f"with the threshold at {wording.exact(result.threshold_rounded)}."
        + " The outermost bins also hold the scores beyond them." * shown.clipped
        + " Censored values are put at their limits." * result.method.decides_on_bounds
    )
    return canvas.finish(figure, "scores", "Scores by class", caption)


def coefficients(result: Assessment) -> Drawing:
    estimates = [term.coefficient for term in result.terms]
    figure, axes, positions = canvas.listed_figure([t.name for t in result.terms], "Coefficient")
    axes.axvline(0, color=GREY, linewidth=0.8)
    caption = "Each marker's coefficient on the preprocessed scale"
    if result.coefficient_intervals is not None:
        canvas.draw_estimates(axes, positions, *canvas.ends(estimates), color=BLUE)
        caption += f", with its {wording.percent(result.model.precision.level)} bootstrap interval"
    else:
        axes.barh(positions, [estimate.value for estimate in estimates], height=0.15, color=BLUE)
    return canvas.finish(figure, "coefficients", "Coefficients", f"{caption}.")
