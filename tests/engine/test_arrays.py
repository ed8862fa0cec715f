import numpy as np
import pytest

from biocomb_cli.engine.arrays import BLOCK, row_counts


@pytest.mark.parametrize("shape", [(3, 10), (3, BLOCK + 1), (0, BLOCK + 1), (2, 0)])
def test_rows_are_counted_alike_however_long(shape):
    flags = np.random.default_rng(0).random(shape) < 0.3
    assert row_counts(flags).tolist() == [sum(row) for row in flags.tolist()]
