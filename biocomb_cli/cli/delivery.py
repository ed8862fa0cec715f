"""What happens to a result: it is checked, saved and shown, in that order."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from biocomb_cli.cli.streams import complain, emit
from biocomb_cli.errors import RequirementError
from biocomb_cli.report.wording import Summary
from biocomb_cli.results.requirements import Requirement
from biocomb_cli.workflow.result import Result, json_text


def deliver(
    result: Result,
    folder: Path | None,
    requirements: Sequence[Requirement],
    no_report: bool,
    as_json: bool,
    quiet: bool,
) -> None:
    summary = result.summary
    outcomes = [requirement.check(summary) for requirement in requirements]
    if outcomes:
        result = replace(result, summary={**summary, "requirements": outcomes})
    if folder:
        result.save(folder, report=False if no_report else None)
    present(result.summary, folder, as_json, quiet)
    unmet = [
        f"The requirement {outcome['requirement']} is not met: the {outcome['sample']} figure is "
        + ("not available in this run." if outcome["value"] is None else f"{outcome['value']:.6g}.")
        for outcome in outcomes
        if not outcome["met"]
    ]
    if quiet and any(r.metric == "warnings" and not r.check(summary)["met"] for r in requirements):
        unmet += [warning["message"] for warning in summary["warnings"]]
    if unmet:
        raise RequirementError("\n".join(unmet))


def present(summary: Summary, folder: Path | None, as_json: bool, quiet: bool) -> None:
    if as_json:
        emit([json_text(summary).encode()])
    elif not quiet:
        from biocomb_cli.cli.screens import show

        show(summary, folder)
    for warning in () if quiet else summary["warnings"]:
        complain("warning", warning["message"])
