"""From a config to what the engine needs: the studies, a recipe and a validation plan."""

import os
from dataclasses import replace
from pathlib import Path

from biocomb_cli.config.data import Dialect, Layout
from biocomb_cli.config.loading import Config
from biocomb_cli.errors import ConfigError, DataError, Notice
from biocomb_cli.tables.reader import Input, opened, read_table
from biocomb_cli.tables.study import Rows, Study, read_rows, study_of
from biocomb_cli.tables.table import Request, Table


def training_input(config: Config, data: Input) -> Input:
    if data is None and (data := config.path_of("data", "path")) is None:
        raise ConfigError(
            f"{config.origins.name}, data.path: this key is required. Add it, or give --data."
        )
    return data


def input_files(config: Config, data: Input) -> tuple[Path, ...]:
    return paths_among(
        config.file, data, config.path_of("data", "path"), config.path_of("data", "test")
    )


def paths_among(*inputs: Input) -> tuple[Path, ...]:
    return tuple(
        Path(item).absolute() if str(item) != "-" else Path("/dev/stdin")
        for item in inputs
        if isinstance(item, str | os.PathLike)
    )


def transforms_of(config: Config) -> dict[str, str]:
    return {name: config.preprocess.transform_of(name) for name in config.data.markers}


def training_table(config: Config, data: Input) -> Table:
    section, describe = config.data, config.origins.describe
    required = {name: describe(("data", "markers")) for name in section.markers}
    for key in ("outcome", "center", "id"):
        if column := getattr(section, key):
            required[column] = describe(("data", key))
    return read_table(
        training_input(config, data), section.dialect, Request(required, (), section.markers)
    )


def training_study(config: Config, table: Table, comparing: bool = False) -> Study:
    return study_to_fit(
        config, read_rows(table, config.data.layout, config.data.dialect), comparing
    )


def study_to_fit(config: Config, rows: Rows, comparing: bool = False) -> Study:
    """The rows to fit on, in an order that does not depend on the file's."""
    layout, notices = rows.layout, []
    if config.method.decides_on_bounds and layout.censored != "limit" and not comparing:
        message = (
            f"data.censored: {layout.censored} has no effect on {config.method.name}, which keeps "
            "censored cells as intervals."
        )
        layout, notices = (
            layout.model_copy(update={"censored": "limit"}),
            [Notice("censored_ignored", message)],
        )
    study = study_of(replace(rows, layout=layout), transforms_of(config), training=True)
    return replace(study, data=study.data.in_canonical_order(), notices=(*study.notices, *notices))


def new_study(
    data: Input, layout: Layout, dialect: Dialect, transforms: dict[str, str], allow_other: bool
) -> Study:
    """Labelled rows on which to measure a model. They need not have its centre or its id."""
    required = dict.fromkeys(layout.markers, "a marker of the model") | {
        layout.outcome: "the model's outcome"
    }
    optional = tuple(column for column in (layout.center, layout.id) if column)
    table = read_table(data, dialect, Request(required, optional, layout.markers))
    study = study_of(read_rows(table, layout, dialect, allow_other), transforms, training=False)
    if layout.center and layout.center not in table.columns:
        message = (
            f"{table.name} has no column '{layout.center}', so there are no centre-adjusted "
            "figures."
        )
        return replace(study, notices=(*study.notices, Notice("no_center_column", message)))
    return study


def configured_test_study(config: Config, layout: Layout) -> Study | None:
    """`data.test`. Its dialect is detected afresh; the config's is tried only if that fails."""
    if (data := config.path_of("data", "test")) is None:
        return None
    source, rest = opened(data), (transforms_of(config), bool(config.data.control))
    try:
        return new_study(source, layout, Dialect(), *rest)
    except DataError:
        if not config.data.dialect.plain():
            raise
    return new_study(source, layout, config.data.dialect, *rest)
