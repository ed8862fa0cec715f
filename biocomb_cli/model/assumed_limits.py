"""The warning that a cell such as <LOD was given a limit that nobody stated."""

from collections.abc import Iterator

import numpy as np

from biocomb_cli.config.data import Layout
from biocomb_cli.engine.data import ABOVE, BELOW, Cells
from biocomb_cli.engine.terms.preprocess import Preprocessor
from biocomb_cli.errors import Notice
from biocomb_cli.text import count, quote


def assumed_limits(
    preprocessor: Preprocessor, layout: Layout, cells: Cells, source: str
) -> Iterator[Notice]:
    for marker, values, status in zip(
        preprocessor.markers, cells.values, cells.status, strict=True
    ):
        stated = layout.limits_of(marker.name)
        for side, key, extreme, limit in (
            (BELOW, "lower", "smallest", marker.word_lower),
            (ABOVE, "upper", "largest", marker.word_upper),
        ):
            words = int(np.count_nonzero((status == side) & np.isnan(values)))
            if words and getattr(stated, key) is None and limit is not None:
                yield Notice(
                    "limit_assumed",
                    f"Marker {quote(marker.name)} has {count(words, 'censored cell')} without a "
                    f"number in {source}, so its {key} limit was taken to be the "
                    f"{extreme} measured training value, {limit:g}. Give the true one under "
                    "data.limits.",
                )
