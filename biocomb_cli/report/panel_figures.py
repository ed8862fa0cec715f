"""Figures of a chosen panel: what other sizes would give, and how steady the choice is."""

from collections.abc import Iterator

from biocomb_cli.report import canvas, wording
from biocomb_cli.report.canvas import BLUE, FAINT, GREY, VERMILION, Drawing
from biocomb_cli.results.assessment import Assessment
from biocomb_cli.results.panel import STEADY_SHARE, PanelFindings

_MOST_RIVALS = 15


def panel_figures(result: Assessment) -> Iterator[Drawing]:
    if panel := result.panel:
        if any(estimate.value is not None for estimate in panel.sizes.values()):
            yield _sizes(panel, wording.metric_label(panel.metric, result.targets))
        yield _frequencies(panel)


def _sizes(panel: PanelFindings, metric: str) -> Drawing:
    figure, axes = canvas.new_figure(3.4)
    sizes = [each.size for each in panel.sizes]
    values, lower, upper = canvas.ends(list(panel.sizes.values()))
    axes.vlines(sizes, lower, upper, color=BLUE, linewidth=1.2)
    axes.plot(sizes, values, color=BLUE, marker="o", markersize=4, label="Panel")
    if chosen := panel.sizes.get(panel.chosen):
        style = {"color": VERMILION, "markersize": 7, "label": "Chosen"}
        axes.plot(panel.chosen.size, canvas.floats(chosen.value), "D", **style)
    if panel.all_markers.value is not None:
        name = f"All {len(panel.frequencies):,} markers"
        axes.axhline(panel.all_markers.value, color=GREY, linestyle="--", linewidth=1, label=name)
    kept = " beside those kept" * bool(panel.chosen.keep)
    axes.set(xlabel=f"Markers in the panel{kept}", ylabel=f"{metric}, held out")
    axes.set_xticks(sizes[:: 1 + len(sizes) // 16])
    canvas.legend_below(figure, axes, columns=3)
    caption = (
        f"{metric} on held-out subjects for each size of panel, with intervals. The markers were "
        "chosen again in every resample. Where the line levels off, more markers add little."
    )
    return canvas.finish(figure, "panel", "Performance by panel size", caption)


def _frequencies(panel: PanelFindings) -> Drawing:
    members = set(panel.chosen.markers)
    rivals = [name for name, share in panel.frequencies.items() if share and name not in members]
    shown = {*panel.chosen.added, *rivals[:_MOST_RIVALS]}
    names = [name for name in panel.frequencies if name in shown]
    figure, axes, positions = canvas.listed_figure(names, "Half-samples that choose it (%)", 0.3)
    shares = 100 * canvas.floats([panel.frequencies[name] for name in names])
    for title, inside, color in (("In the panel", True, BLUE), ("Not in it", False, FAINT)):
        if own := [place for place, name in enumerate(names) if (name in members) == inside]:
            axes.barh(positions[own], shares[own], height=0.15, color=color, label=title)
    axes.axvline(100 * STEADY_SHARE, color=GREY, linestyle=":", linewidth=1)
    axes.set_xlim(0, 100)
    canvas.legend_below(figure, axes)
    caption = (
        "How often each marker is chosen when the panel is picked again on a random half of the "
        "subjects. One that stops short of the dotted line could easily have been another."
    )
    return canvas.finish(figure, "selection", "How steady the choice is", caption)
