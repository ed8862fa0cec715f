import numpy as np
import pandas as pd
import pytest

from biocomb_cli import fit
from tests import samples
from tests.samples import PIMA_TEST, codes, pima, pima_config


def test_a_panels_tables_agree_with_separate_fits(biocomb, tmp_path):
    pima(PIMA_TEST)[["type", "glu", "bmi", "age"]].to_csv("narrow.csv", index=False)
    panel = {"size": 2, "max_size": 3, "keep": ["age"], "costs": {"glu": 7}}
    config = pima_config(validation={}, threshold={"fpr": 0.2})
    tested = config | {"panel": panel, "data": config["data"] | {"test": "narrow.csv"}}
    ran = biocomb("fit", tested, "--out", "out", "--set", "output.report=true")
    sizes, selection = (samples.read_result(f"out/{name}.csv") for name in ("panel", "selection"))
    assert sizes["markers"].tolist()[:2] == ["age + glu", "age + glu + bmi"]
    assert (sizes["cost"].tolist(), sizes["chosen"].tolist()) == ([7, 8, 9], [False, True, False])
    one, every = (
        samples.values(fit(config | more).summary, "cv")["tpr_at_fpr"]
        for more in ({"panel": panel | {"size": 1}}, {})
    )
    assert sizes["value"][0] == pytest.approx(one)
    assert f"{sizes['value'][1]:.3f} against {every:.3f} with all 7 markers" in ran.out
    assert set(selection["marker"][selection["chosen"]]) == {"age", "glu", "bmi"}
    assert selection["frequency"].sum() == pytest.approx(3)
    assert {"panel.svg", "selection.svg"} <= {f.name for f in (tmp_path / "out/figures").iterdir()}


@pytest.mark.all_half_samples
@pytest.mark.parametrize(("shift", "unstable"), [(0, True), (2, False)])
def test_a_panel_that_half_samples_do_not_find_again_is_unstable(shift, unstable):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 80))).add_prefix("m")
    markers, outcome = list(frame), np.arange(60) % 2
    frame = frame.assign(outcome=outcome, m5=frame["m5"] + shift * outcome)
    result = fit(samples.config(markers, panel={"size": 1, "max_size": 2}), frame)
    assert ("panel_unstable" in codes(result.summary)) == unstable
    assert result.table("panel")["value"].isna().all()
    assert (result.summary["panel"]["size"], result.summary["panel"]["cost"]) == (1, 1)
