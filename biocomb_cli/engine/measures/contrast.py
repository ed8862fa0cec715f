"""The paired difference between two scores' performance on the same subjects."""

from collections.abc import Sequence

import numpy as np

from biocomb_cli.engine.arrays import Floats
from biocomb_cli.engine.measures import influence
from biocomb_cli.engine.measures.intervals import Estimate, normal_interval, two_sample_variance
from biocomb_cli.engine.measures.performance import Sample
from biocomb_cli.engine.measures.roc import placements
from biocomb_cli.engine.targets import Targets


def paired_difference(
    difference: float,
    repeats: Sequence[tuple[Sample, Sample]],
    metric: str,
    targets: Targets,
    level: float,
) -> Estimate:
    """The difference with its asymptotic interval. Over repeats, the variances are averaged."""
    variances = [
        two_sample_variance(
            _contributions(first, metric, targets) - _contributions(second, metric, targets),
            first.is_case,
        )
        for first, second in repeats
    ]
    return normal_interval(difference, float(np.mean(variances)), level, least=-1.0)


def _contributions(sample: Sample, metric: str, targets: Targets) -> Floats:
    scores, is_case = sample.scores, sample.is_case
    if metric == "pauc":
        return influence.area_influence(scores.plain, is_case, targets.area)
    if metric == targets.point_metric:
        return influence.point_influence(scores.plain, is_case, targets.point)
    if metric == "aauc" and sample.centers is not None:
        return influence.adjusted_influence(sample.within_center, is_case, sample.centers)
    if metric == "npi_auc_lower" and scores.interval:
        return influence.lower_bound_influence(*scores.interval, is_case)
    assert metric == "auc", f"no paired difference is defined for {metric}"
    return placements(scores.plain, is_case)
