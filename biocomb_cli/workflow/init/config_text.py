"""Writing a commented starter config for a file."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

from biocomb_cli.config.data import Layout
from biocomb_cli.config.reading import reading_options
from biocomb_cli.config.values import PLACEHOLDER
from biocomb_cli.engine.methods import METHODS
from biocomb_cli.engine.methods.base import Method
from biocomb_cli.engine.targets import Rule, Targets
from biocomb_cli.errors import ConfigError
from biocomb_cli.tables.reader import read_table
from biocomb_cli.tables.table import Request
from biocomb_cli.text import listing, printable, quote, suggest
from biocomb_cli.workflow.init.column_roles import Proposal, propose

_PLAIN = re.compile(r"[A-Za-z_/][\w./-]*( [\w./-]+)*|0|[1-9]\d*", re.ASCII)
_NOT_TEXT = {"yes", "no", "y", "n", "on", "off", "true", "false", "null"}


def starter_config(
    data: str, method_name: str, outcome: str | None, case: Sequence[str], overrides: Sequence[str]
) -> tuple[str, bool]:
    """The config's text, and whether it leaves a choice to the user."""
    if method_name not in METHODS:
        near = suggest(method_name, METHODS)
        raise ConfigError(
            f"--method: there is no method {quote(method_name)}.{near} The methods are "
            f"{listing(METHODS, 99)}."
        )
    dialect, layout = reading_options(overrides, Layout(outcome="outcome", markers=("marker",)))
    table = read_table(data, dialect, Request())
    proposal = propose(table, outcome, case or layout.case or ())
    method, options = METHODS[method_name], _options(METHODS[method_name])
    while (
        PLACEHOLDER not in options.values()
        and len(proposal.markers) > 1
        and any(method(**options).faults(list(proposal.markers), True))
    ):
        proposal.left_out[proposal.markers.popitem()[0]] = f"too many markers for {method.name}"
    reading = {k: x for k, x in layout.plain().items() if k in ("missing_values", "below", "above")}
    if layout.control:
        proposal.control = list(layout.control)
    path = (
        _line("  # path:", "stdin has no path: add one, or give --data")
        if data == "-"
        else f"  path: {_yaml(str(Path(data).resolve()))}"
    )
    lines = [
        f"# A starter config for {_one_line(Path(table.name).name)}, which has {len(table):,} "
        "rows.",
        "# Read it through, then run `biocomb check` and `biocomb fit` on it.",
        "data:",
        path,
        *(f"  {key}: {_yaml(value)}" for key, value in (dialect.plain() | reading).items()),
        *_outcome_lines(proposal),
        *_column_lines(proposal),
        *_method_lines(method, options, proposal),
        "metrics:",
        _line("  # prevalence: 0.02", "for PPV and NPV; otherwise that of this sample"),
        "validation:",
        _line("  scheme: kfold", "kfold | loo | bootstrap | center | none"),
        "seed: 0",
    ]
    return "\n".join(lines) + "\n", any(f": {PLACEHOLDER}" in line for line in lines)


def _options(method: type[Method]) -> dict[str, Any]:
    """The options that the method cannot do without."""
    options: dict[str, Any] = {f.name: PLACEHOLDER for f in fields(method) if f.default is MISSING}
    if not options and any(method().faults(["marker"], True)):
        return method.aim_at(Targets.implied_by(Rule("fpr", 0.1)))
    return options


def _outcome_lines(proposal: Proposal) -> Iterator[str]:
    if proposal.labels is None:
        choices = listing(proposal.outcome_choices, 20) or "none was found"
        yield _line(f"  outcome: {PLACEHOLDER}", f"the column that says who is a case: {choices}")
        yield _line(f"  case: {PLACEHOLDER}", "its label for cases; `init --outcome` lists them")
        return
    yield f"  outcome: {_yaml(proposal.outcome)}"
    case = _yaml(proposal.case) if proposal.case else PLACEHOLDER
    yield _line(f"  case: {case}", f"the cases, among {proposal.labels.in_words()}")
    if len(proposal.labels.names) > 2:
        control = _yaml(proposal.control) if proposal.case else PLACEHOLDER
        yield _line(
            f"  control: {control}",
            "the controls, as in [a, b]; rows with other labels are left out",
        )


def _column_lines(proposal: Proposal) -> Iterator[str]:
    if proposal.markers:
        yield _line("  markers:", "remove any column that is not a marker")
    else:
        yield _line(f"  markers: {PLACEHOLDER}", "no usable column of numbers was found")
    yield from (_line(f"    - {_yaml(name)}", remark) for name, remark in proposal.markers.items())
    for name, reason in proposal.left_out.items():
        yield _line(f"    # - {_yaml(name)}", f"left out: {reason}")
    if proposal.id:
        yield _line(
            f"  id: {_yaml(proposal.id)}", "rows of one subject stay together in validation"
        )
    if proposal.center:
        yield _line(f"  center: {_yaml(proposal.center)}", "adds centre-adjusted figures")
    yield _line("  missing: drop", "drop | median | error")
    if proposal.censored:
        yield _line(
            "  censored: limit", "limit | half | sqrt2 | drop | error; npi keeps them as intervals"
        )
    yield "preprocess:"
    yield _line("  transform: none", "log suits skewed markers that are above 0")


def _method_lines(
    method: type[Method], options: dict[str, Any], proposal: Proposal
) -> Iterator[str]:
    yield "method:"
    yield _line(f"  name: {method.name}", "maxtpr | aauc | pauc | npi | logistic | …")
    for key, value in options.items():
        if value == PLACEHOLDER:
            example = next(iter(proposal.markers), "marker")
            yield _line(
                f"  {key}: {PLACEHOLDER}", f"a value for each marker, as in {{{_yaml(example)}: 1}}"
            )
        else:
            yield _line(f"  {key}: {_yaml(value)}", "the false positive rate that you can accept")
    for field in fields(method):
        if isinstance(field.default, str | float):
            yield f"  # {field.name}: {field.default}"


def _one_line(text: str) -> str:
    return " ".join(printable(text).split())


def _line(text: str, comment: str) -> str:
    return f"{text:<26}  # {_one_line(comment)}" if comment else text


def _yaml(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_yaml, value))}]"
    if isinstance(value, str) and _PLAIN.fullmatch(value) and value.lower() not in _NOT_TEXT:
        return value
    return json.dumps(value, ensure_ascii=False)
