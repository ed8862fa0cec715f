"""`--set` for the commands that read a new file for a saved model."""

from collections.abc import Sequence

from biocomb_cli.config.data import Dialect, Layout
from biocomb_cli.config.faults import Faults, Origins
from biocomb_cli.config.overrides import apply_overrides
from biocomb_cli.text import listing, suggest

_CELL_KEYS = ("case", "control", "missing_values", "below", "above")


def reading_options(settings: Sequence[str], layout: Layout) -> tuple[Dialect, Layout]:
    """The dialect and layout for a command whose `--set` may only say how a file is read."""
    allowed = [f"data.{key}" for key in (*Dialect.model_fields, *_CELL_KEYS)]
    content, paths = apply_overrides({"data": layout.plain()}, settings)
    faults = Faults(Origins("The command line", overridden=paths))
    for path in sorted(paths):
        if (key := ".".join(map(str, path[:2]))) not in allowed:
            near = suggest(key, allowed)
            faults.add(path, f"this command takes only {listing(allowed)}.{near}")
    faults.raise_any()
    given = content["data"]
    keys = {key: given.pop(key) for key in Dialect.model_fields if key in given}
    dialect, changed = (
        faults.validate(Dialect, keys, ("data",)),
        faults.validate(Layout, given, ("data",)),
    )
    faults.raise_any()
    assert dialect is not None and changed is not None
    return dialect, changed
