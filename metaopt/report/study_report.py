"""Everything that a result folder shows, written from its stored runs."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from metaopt.analysis.instances import by_function
from metaopt.analysis.results import Results
from metaopt.core.sections import Chart, Map, Section, Surface, Table, without_easing
from metaopt.errors import InputError
from metaopt.report.algorithm_parts import algorithm_parts, case_plots
from metaopt.report.charts import plot_of
from metaopt.report.design_parts import cases_part, design_part
from metaopt.report.figures import Plot
from metaopt.report.first_screen.comparison import comparison
from metaopt.report.first_screen.decision import decision
from metaopt.report.front_plots import front_plots
from metaopt.report.inputs_part import inputs_part
from metaopt.report.page import Document, Part, write_page
from metaopt.report.verdict import has_verdict
from metaopt.report.workbook import workbook_of
from metaopt.runner.files import slug, write_csv


def write_report(results: Results, workers: int = 1) -> Path:
    """The CSV files, the tables, the figures and the page, whose path is returned. ``workers`` processes draw."""
    if results.folder is None:
        raise InputError("these results have no folder for a report. Give compare one with out=.")
    write_csv(results.folder / "runs.csv", results.runs)
    write_csv(results.folder / "summary.csv", results.summary)
    attachments = {"designs.csv": results.designs}
    if len(results.calls):
        attachments["calls.csv"] = results.calls
    if len(results.invalid_designs):
        attachments["invalid_designs.csv"] = results.invalid_designs
    if len(results.fronts):
        attachments["fronts.csv"] = results.fronts
    if len(results.cases) > 1:
        attachments |= {
            f"cases/{number}_{slug(case.name)}/{block.name}.csv": pd.DataFrame(block.columns)
            for number, case in enumerate(results.cases, 1)
            for section in case.sections
            for block in section.blocks
            if isinstance(block, Table)
        }
    footer = "runs.csv holds every run, and summary.csv their statistics." * any(case.runs for case in results.cases)
    document = replace(opening(results), parts=_parts(results), footer=footer, attachments=attachments)
    return write_page(replace(document, workbook=workbook_of(results)), results.folder, workers=workers)


def opening(results: Results) -> Document:
    """The page without its parts."""
    lead, screen = comparison(results) if has_verdict(results) else decision(results)
    names = [*results.labels, *(case.name for case in results.cases)]
    told = results.infeasibility_warnings if len(results.cases) == 1 else []  # the lead says so
    warnings = [warning for warning in results.warnings if warning not in told]
    return Document(results.manifest["title"], lead, [], warnings, screen=screen, names=names)


def _parts(results: Results) -> list[Part | Section]:
    case = results.featured
    sections = [*without_easing(case.sections, told="" if has_verdict(results) else case.easing)]  # by the first screen
    before, after = (sections, []) if any(section.headline for section in sections) else ([], sections)
    designs: list[Part | Section] = [*cases_part(results), *before, *design_part(results), *after]
    if not results.compares:
        return [*designs, *algorithm_parts(results), *inputs_part(results)]
    return [*algorithm_parts(results), *designs, *inputs_part(results)]


def report_plots(results: Results, case: str | None = None) -> dict[str, Plot]:
    """The figures of the page by the names of their files, or those of one case or of one function's instances."""
    if case is None:
        blocks: list[Any] = [block for part in _parts(results) for block in part.blocks]
        blocks.append(opening(results).screen.picture)
    else:
        groups = by_function(results.cases) | {each.name: [each] for each in results.cases}
        if case not in groups:
            raise InputError(
                f"there is no case {case!r}. Name one of results.designs['case'], such as {results.cases[0].name!r}."
            )
        cases = groups[case]
        blocks = [*case_plots(results, cases, {case: [run for each in cases for run in each.runs]})]
        blocks += [] if results.compares else front_plots(cases[0], results.labels)
        blocks += [block for section in cases[0].sections for block in section.blocks]
    plots, counts = {}, Counter[str]()
    for block in blocks:
        if isinstance(block, Plot | Chart | Surface | Map):
            counts[block.name] += 1
            name = block.name if counts[block.name] == 1 else f"{block.name}-{counts[block.name]}"
            plots[name] = block if isinstance(block, Plot) else plot_of(block)
    return plots
