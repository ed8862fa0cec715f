"""The registry of methods."""

from biocomb_cli.engine.methods.aauc.method import AdjustedAuc
from biocomb_cli.engine.methods.additive.method import Additive
from biocomb_cli.engine.methods.auto import Auto
from biocomb_cli.engine.methods.base import Method
from biocomb_cli.engine.methods.fixed import Fixed
from biocomb_cli.engine.methods.grid import Grid
from biocomb_cli.engine.methods.liu import Liu
from biocomb_cli.engine.methods.logistic import ConditionalLogistic, Logistic, RobustLogistic
from biocomb_cli.engine.methods.maxtpr.method import MaxTpr
from biocomb_cli.engine.methods.npi.method import Npi
from biocomb_cli.engine.methods.pauc.method import PartialAuc
from biocomb_cli.engine.methods.stepwise import Stepdown, Stepwise
from biocomb_cli.engine.methods.su_liu import SuLiu

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (
        MaxTpr,
        AdjustedAuc,
        PartialAuc,
        Npi,
        Additive,
        Auto,
        Logistic,
        RobustLogistic,
        ConditionalLogistic,
        SuLiu,
        Liu,
        Stepwise,
        Stepdown,
        Grid,
        Fixed,
    )
}
