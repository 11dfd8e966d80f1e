"""The page and the files of ``metaopt risk``. None has a name that ``metaopt run`` uses, so they can share a folder."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from metaopt.analysis.risk.assessment import TABLES, CaseRisk, RiskResults
from metaopt.core.problem import Task
from metaopt.core.sections import Chart, Section, easing_of, without_easing
from metaopt.errors import InputError, located
from metaopt.exact.region import feasible_region
from metaopt.report.figures import Plot
from metaopt.report.page import Document, Part, write_page
from metaopt.report.risk import parts
from metaopt.report.risk.findings import featured, findings
from metaopt.report.risk.first_screen import risk_screen
from metaopt.report.tables import Sheet
from metaopt.runner.sensitivity import effort, explain

NAME = "risk"
_FILES = {f"{table}.csv": table for table in (*TABLES, "samples")} | {"risk_designs.csv": "designs"}


def check_folder(folder: Path) -> None:
    """Refuse to overwrite a file that an earlier analysis did not write."""
    listing = folder / f".{NAME}_files"
    ours = listing.read_text(encoding="utf-8").splitlines() if listing.is_file() else []
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Choose a folder with --out.")
    for name in _FILES:
        if (folder / name).exists() and name not in ours:
            raise InputError(f"{folder} holds a {name} that metaopt did not write. Choose another folder with --out.")


def write_risk_page(results: RiskResults, folder: Path, workers: int = 1) -> Path:
    check_folder(folder)
    result, risk = featured(results), results.study.risk
    with located(result.case.where):
        task = result.task or result.case.nominal_task()
        is_described = not task.problem.evaluates_slowly() if risk.describe_design is None else risk.describe_design
        shown: list[Part | Section] = [
            Part("The findings in full", "\n\n".join(findings(results))),
            *parts.cases_part(results),
            *parts.monte_carlo_part(result, risk, task),
            *parts.comparison_part(result, risk),
            *parts.tornado_part(result, risk),
            *parts.stress_part(result),
            *parts.break_even_part(result),
            *(_design_sections(result, task) if is_described else ()),
            *parts.inputs_part(risk, task),
        ]
    files = {name: frame for name, table in _FILES.items() if len(frame := getattr(results, table))}
    document = replace(
        risk_opening(results, task),
        parts=[_prefixed(part) for part in shown],
        footer=f"Beside this page: {', '.join(files)}."
        + " `risk.describe_design = true` adds the sections on the design itself." * (not is_described),
        attachments=files,
    )
    results.page = write_page(document, folder, NAME, workers)
    return results.page


def risk_opening(results: RiskResults, task: Task) -> Document:
    """The page without its parts. ``task`` is that of the featured case."""
    result, risk = featured(results), results.study.risk
    drawn = [*parts.monte_carlo_part(result, risk, task), *parts.tornado_part(result, risk)]
    lead, screen = risk_screen(results, [b for p in drawn for b in p.blocks if isinstance(b, Chart)])
    screen = replace(screen, picture=screen.picture and replace(screen.picture, name=f"{NAME}_{screen.picture.name}"))
    names = [*(case.case.name for case in results.cases), *(row["name"] for row in result.rows["stress"])]
    return Document(f"{results.study.title}: risk", lead, [], results.warnings, screen=screen, names=names)


def _design_sections(result: CaseRisk, task: Task) -> Iterator[Section]:
    if result.solution:
        why = explain(task, result.design, result.solution.shadow_prices)
        yield from without_easing(why, told=easing_of(result.solution.sections))
    elif region := feasible_region(task, result.design, effort(task)[0]):
        yield Section(title="Feasible region", blocks=[region])
    yield from task.problem.sections(result.design)
    yield from result.solution.sections if result.solution else ()


def _prefixed(part: Part | Section) -> Part:
    blocks = [
        replace(block, name=f"{NAME}_{block.name}")
        if isinstance(block, Sheet | Plot)
        else block.model_copy(update={"name": f"{NAME}_{block.name}"})
        for block in part.blocks
    ]
    return Part(part.title, part.text, blocks)
