"""The figures of every fitted or evaluated model."""

from biocomb_cli.report import canvas, wording
from biocomb_cli.report.canvas import BLUE, FAINT, GREY, SAMPLE_STYLES, VERMILION, Drawing
from biocomb_cli.results.figure_data import Exhibits
from biocomb_cli.workflow.result import Result


def roc_curves(result: Result, exhibits: Exhibits) -> Drawing:
    summary = result.summary
    figure, axes = canvas.roc_figure(wording.area_of(summary), legend_rows=3)
    for index, (fpr, tpr) in enumerate(exhibits.marker_curves.values()):
        name = None if index else "Each marker alone"
        axes.plot(*canvas.thinned(fpr, tpr, 200), color=FAINT, linewidth=0.8, label=name)
    axes.plot([], [], "o", color="white", markeredgecolor="black", label="At the threshold")
    for sample, style in SAMPLE_STYLES.items():
        curve, metrics = (
            canvas.rows_where(result.tables["roc"], sample=sample),
            summary["metrics"][sample],
        )
        if metrics:
            name = (
                f"{wording.sample_title(sample, summary)}, AUC "
                f"{wording.fixed(metrics['auc']['value'])}"
            )
            point = metrics["fpr"]["value"], metrics["tpr"]["value"]
            has_curve = len(curve["fpr"]) > 0
            if has_curve:
                axes.plot(
                    *canvas.thinned(curve["fpr"], curve["tpr"]), linewidth=1.8, label=name, **style
                )
            marker = {
                "color": style["color"],
                "markeredgecolor": "black",
                "zorder": 5,
                "clip_on": False,
            }
            axes.plot(*point, "o", label=None if has_curve else name, **marker)
    canvas.legend_below(figure, axes)
    caption = (
        "ROC curves of the score, with a dot for the rates at the threshold. Each marker's own "
        f"curve ({wording.sample_title(exhibits.sample, summary).lower()}) is faint behind them, "
        f"and the range {wording.area_of(summary)} is shaded."
    )
    if any("indeterminate" in metrics for metrics in summary["metrics"].values()):
        caption += " A dot can lie below its curve, as it counts indeterminate results as wrong."
    return canvas.finish(figure, "roc", "ROC curves", caption)


def score_distributions(result: Result, exhibits: Exhibits) -> Drawing:
    summary = result.summary
    figure, axes = canvas.new_figure(3.4)
    for name, shares, color, line in (
        ("Controls", exhibits.control_shares, BLUE, "-"),
        ("Cases", exhibits.case_shares, VERMILION, "--"),
    ):
        axes.stairs(100 * shares, exhibits.edges, color=color, alpha=0.2, fill=True)
        axes.stairs(
            100 * shares, exhibits.edges, color=color, linestyle=line, linewidth=1.5, label=name
        )
    axes.axvline(summary["threshold"], color="black", linewidth=1.2, label="Threshold")
    axes.set(xlabel="Score", ylabel="Share of the class (%)")
    axes.locator_params(axis="x", nbins=6)
    canvas.legend_below(figure, axes, columns=3)
    caption = (
        f"Scores of cases and controls ({wording.sample_title(exhibits.sample, summary).lower()}), "
        f"with the threshold at {wording.exact(summary['threshold_rounded'])}."
        + " The outermost bins also hold the scores beyond them." * exhibits.clipped
        + " Censored values are put at their limits." * wording.decides_on_bounds(summary)
    )
    return canvas.finish(figure, "scores", "Scores by class", caption)


def coefficients(result: Result) -> Drawing:
    table = result.tables["coefficients"]
    figure, axes, positions = canvas.listed_figure(list(table["marker"]), "Coefficient")
    axes.axvline(0, color=GREY, linewidth=0.8)
    caption = "Each marker's coefficient on the preprocessed scale"
    if "lower" in table:
        canvas.draw_estimates(
            axes, positions, table["coefficient"], table["lower"], table["upper"], color=BLUE
        )
        caption += (
            f", with its {wording.percent(result.summary['intervals']['level'])} bootstrap interval"
        )
    else:
        axes.barh(positions, table["coefficient"], height=0.15, color=BLUE)
    return canvas.finish(figure, "coefficients", "Coefficients", f"{caption}.")
