"""The commands. Each imports what it needs when it runs, so that `--help` stays quick."""

from biocomb_cli.cli.commands import analysis, init, predict, simulate

ALL = (
    analysis.fit,
    analysis.evaluate,
    predict.predict,
    analysis.compare,
    init.init,
    analysis.check,
    simulate.simulate,
)
