"""What happens to a result: it is checked, saved and shown, in that order."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from biocomb_cli.cli.streams import complain, emit
from biocomb_cli.errors import RequirementError
from biocomb_cli.results.assessment import Assessment
from biocomb_cli.results.requirements import Requirement
from biocomb_cli.results.run import Inspection, Run
from biocomb_cli.results.summary import summary_of
from biocomb_cli.tables.description import Checked
from biocomb_cli.workflow.result import Result, json_text


def deliver(
    result: Result,
    folder: Path | None,
    requirements: Sequence[Requirement],
    no_report: bool,
    as_json: bool,
    quiet: bool,
) -> None:
    findings = result.findings
    if isinstance(findings, Assessment) and requirements:
        findings = replace(findings, requirements=tuple(requirements))
        result = replace(result, findings=findings)
    if folder:
        result.save(folder, report=False if no_report else None)
    present(findings, folder, as_json, quiet)
    if isinstance(findings, Assessment) and (unmet := list(_unmet(findings, quiet))):
        raise RequirementError("\n".join(unmet))


def _unmet(result: Assessment, quiet: bool) -> Iterator[str]:
    failed = [outcome for outcome in result.outcomes if not outcome.met]
    for outcome in failed:
        figure = "not available in this run" if outcome.value is None else f"{outcome.value:.6g}"
        yield (
            f"The requirement {outcome.requirement.text} is not met: the {outcome.sample} figure "
            f"is {figure}."
        )
    if quiet and any(outcome.requirement.metric == "warnings" for outcome in failed):
        yield from (warning.message for warning in result.warnings)


def present(found: Run | Checked, folder: Path | None, as_json: bool, quiet: bool) -> None:
    run = Inspection.of(found) if isinstance(found, Checked) else found
    if as_json:
        emit([json_text(summary_of(run)).encode()])
    elif not quiet:
        from biocomb_cli.cli.screens import show

        show(run, folder)
    for warning in () if quiet else run.warnings:
        complain("warning", warning.message)
