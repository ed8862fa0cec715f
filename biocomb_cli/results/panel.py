"""A chosen panel beside the other sizes, beside all the markers, and in half-samples."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from biocomb_cli.engine.measures.intervals import Estimate
from biocomb_cli.engine.methods.base import Method
from biocomb_cli.engine.problem import Columns
from biocomb_cli.engine.targets import Targets
from biocomb_cli.engine.training.panels import Panel
from biocomb_cli.engine.validation.comparison import held_out_difference
from biocomb_cli.engine.validation.panels import PanelValidation
from biocomb_cli.engine.validation.validate import Validated
from biocomb_cli.errors import Notice
from biocomb_cli.results.columns import as_columns
from biocomb_cli.text import quote

STEADY_SHARE = 0.5


@dataclass(frozen=True)
class PanelFindings:
    """The estimates are of `metric`, held out. They are empty where there was no validation."""

    chosen: Panel
    metric: str
    own: Estimate
    sizes: Mapping[Panel, Estimate]
    all_markers: Estimate
    all_markers_method: Method
    difference: Estimate  # the panel's figure less that of all the markers
    frequencies: Mapping[str, float]  # of every candidate, highest first

    @classmethod
    def of(
        cls,
        chosen: Panel,
        found: PanelValidation,
        whole: Validated,
        metric: str,
        targets: Targets,
        level: float,
    ) -> "PanelFindings":
        """`whole` also repeats any choice of the size, and so is preferred where it is held out."""

        def estimate(validated: Validated | None) -> Estimate:
            performance = validated.performance if validated else None
            return performance.metrics[metric] if performance else Estimate(None)

        own = whole if whole.samples and not whole.failures else found.sizes.get(chosen)
        difference = Estimate(None)
        if own and found.all_markers:
            difference = held_out_difference(
                own, found.all_markers, metric, targets, level
            ).estimate
        return cls(
            chosen,
            metric,
            estimate(own),
            {panel: estimate(validated) for panel, validated in found.sizes.items()},
            estimate(found.all_markers),
            found.all_markers_method,
            difference,
            found.frequencies,
        )

    def notices(self) -> Iterator[Notice]:
        shares = {marker: self.frequencies[marker] for marker in self.chosen.added}
        if rare := [
            f"{quote(m)} (chosen in {x:.0%})" for m, x in shares.items() if x < STEADY_SHARE
        ]:
            yield Notice(
                "panel_unstable",
                "The panel is unstable: most random halves of the subjects do not choose "
                f"{', '.join(rare)}. Another study would probably find other markers, so do not "
                "read much into these. selection.csv lists their rivals.",
            )

    def tables(self) -> dict[str, Columns]:
        sizes = [
            {
                "size": panel.size,
                "markers": " + ".join(panel.markers),
                "cost": panel.cost,
                "metric": self.metric,
                **vars(estimate),
                "chosen": panel == self.chosen,
            }
            for panel, estimate in self.sizes.items()
        ]
        members = set(self.chosen.markers)
        selection: Columns = {
            "marker": list(self.frequencies),
            "chosen": [marker in members for marker in self.frequencies],
            "frequency": list(self.frequencies.values()),
        }
        return {"panel": as_columns(sizes), "selection": selection}
