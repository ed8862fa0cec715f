"""The worked examples of Coolen-Maturi's paper: their settings and printed results."""

from biocomb_cli import fit
from tests import samples
from tests.builders import DUCHENNE_LIMITS

SCENARIOS = {
    "A": {},
    "B": {"ca199": (4.5, 5000), "ca125": (6, 100)},
    "C": {"ca199": (11, 5000), "ca125": (6, 80)},
}
OBJECTIVES = ("empirical", "lower", "upper")
# Coolen-Maturi's Tables 1, 3 and 4 and her four-marker example. For the empirical, the lower and
# the upper AUC in turn: the printed weights (in thousandths) and the printed value.
COMBINATIONS = """
A ca199,ca125   720,280 .8937       720,280 .8669       720,280 .8969
B ca199,ca125   724,276 .8939       705,295 .7496       705,295 .9218
C ca199,ca125   724,276 .9069       931,69 .6813        675,325 .9704
- m1,m2         609,391 .9535       609,391 .9178       609,391 .9552
- m1,m3         750,250 .9178       750,250 .8835       750,250 .9209
- m1,m4         551,449 .9313       551,449 .8965       551,449 .9339
- m2,m3         500,500 .8780       500,500 .8452       500,500 .8826
- m2,m4         306,694 .9095       306,694 .8755       306,694 .9129
- m3,m4         256,744 .9156       256,744 .8814       256,744 .9188
+ m1,m2         609,391 .9368       499,501 .8576       609,391 .9558
+ m1,m3         879,121 .8898       581,419 .8171       879,121 .9240
+ m1,m4         520,480 .9211       520,480 .8783       520,480 .9376
+ m2,m3         580,420 .8248       460,540 .7519       500,500 .8845
+ m2,m4         306,694 .8943       526,474 .8026       340,660 .9203
+ m3,m4         256,744 .9024       493,507 .8455       416,584 .9237
- m1,m2,m3      520,340,140 .9589   520,340,140 .9231   520,340,140 .9605
- m1,m2,m4      540,320,140 .9589   540,320,140 .9231   540,320,140 .9605
- m1,m3,m4      310,190,500 .9336   310,190,500 .8987   310,190,500 .9361
- m2,m3,m4      270,280,450 .9272   270,280,450 .8925   270,280,450 .9299
+ m1,m2,m3      520,340,140 .9347   500,500,0 .7402     520,340,140 .9614
+ m1,m2,m4      510,270,220 .9471   490,500,10 .8128    510,270,220 .9657
+ m1,m3,m4      310,190,500 .9183   470,280,250 .7943   310,190,500 .9435
+ m2,m3,m4      290,210,500 .9048   40,490,470 .7115    270,280,450 .9416
- m1,m2,m3,m4   520,310,80,90 .9621 520,310,80,90 .9262 520,310,80,90 .9635
+ m1,m2,m3,m4   450,270,40,240 .9451 490,500,0,10 .7105 450,270,40,240 .9691
""".strip().splitlines()
# Two printed weights are rounded off their step, and give these values instead.
OFF_THE_STEP = {".8248": 0.8243, ".7402": 0.7399}
# Tables 1 and 2: each marker's own empirical, lower and upper AUC.
ALONE = {
    "A": {"ca199": (0.8614, 0.8347, 0.8664), "ca125": (0.7056, 0.6830, 0.7158)},
    "B": {"ca199": (0.8755, 0.8328, 0.8688), "ca125": (0.6931, 0.6809, 0.7175)},
    "C": {"ca199": (0.8696, 0.8068, 0.9024), "ca125": (0.6936, 0.6792, 0.7198)},
    "-": {
        "m1": (0.9034, 0.8684, 0.9082),
        "m2": (0.7526, 0.7223, 0.7640),
        "m3": (0.8232, 0.7912, 0.8310),
        "m4": (0.8789, 0.8446, 0.8848),
    },
    "+": {
        "m1": (0.8831, 0.8684, 0.9082),
        "m2": (0.7241, 0.7220, 0.7646),
        "m3": (0.7803, 0.7912, 0.8310),
        "m4": (0.8705, 0.8434, 0.8848),
    },
}


def fit_example(reference, scenario, markers, method, **sections):
    """A pancreas scenario, or the Duchenne data with (+) or without (-) limits."""
    file, outcome = ("pancreas", "status") if scenario in SCENARIOS else ("duchenne", "carrier")
    limits = (SCENARIOS | {"-": {}, "+": DUCHENNE_LIMITS})[scenario]
    data = {
        "outcome": outcome,
        "limits": {m: {"lower": a, "upper": b} for m, (a, b) in limits.items() if m in markers},
    }
    config = samples.config(
        markers, method, data, preprocess={"transform": "log", "scale": "standard"}, **sections
    )
    return fit(config, reference / f"{file}.csv")
