"""The risks that statsmodels' logistic regression on the Pima training file gives the test file."""

from functools import cache

import pandas as pd

from tests.builders import PIMA_MARKERS, ROOT

TRAINING_SHARE = 109 / 332


@cache
def pima_risks():
    from statsmodels.api import Logit, add_constant

    train, test = (pd.read_csv(ROOT / "sample_data" / f"pima_{n}.csv") for n in ("train", "test"))
    model = Logit(train["type"] == "Yes", add_constant(train[PIMA_MARKERS])).fit(disp=False)
    risks = model.predict(add_constant(test[PIMA_MARKERS]))
    return risks.to_numpy(), (test["type"] == "Yes").to_numpy()
