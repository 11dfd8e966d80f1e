"""The first screen of a study of designs: one decision, or a sweep's ranking with its winner."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from metaopt.analysis.results import Results
from metaopt.analysis.scoring import CaseResult
from metaopt.core.formatting import NOT_BUILT
from metaopt.core.notes import is_important
from metaopt.core.outputs import Outcome
from metaopt.core.sections import Chart, Map, Surface, Table
from metaopt.report.algorithm_parts import case_plots
from metaopt.report.figures import Plot
from metaopt.report.findings import proof_text, ranking_lines, search_text
from metaopt.report.first_screen.cash_flow import CashFlow
from metaopt.report.first_screen.caveats import caveats
from metaopt.report.first_screen.key_figures import builds_nothing, key_figures, outputs_of
from metaopt.report.front_plots import front_plots
from metaopt.report.screen import MOST_POINTS, MOST_RANKS, Bar, FirstScreen, picture_of
from metaopt.report.sweep_plots import grid_plots
from metaopt.report.tables import Sheet
from metaopt.report.verdict import lead

_MOST_SIZES = 3
_ORDER = {"typical_week": -1, "feasible_region": 1}
"""Which of a problem's own figures go before or after the others."""


def decision(results: Results) -> tuple[list[str], FirstScreen]:
    """The lead, and what follows it. A design that is not feasible has no figures, since nobody can build it."""
    case, lines, ranking = results.featured, lead(results), _ranking(results)
    if (design := case.recommended) is None or not design.feasible:
        small_print = [line for line in lines[2:] if line != case.easing]
        return lines[:2], replace(_remedy(case), table=ranking, small_print=small_print)
    is_usual = builds_nothing(case, design)  # which may still buy a connection, with nothing to pay back
    flows = None if is_usual else CashFlow.of(case, outputs_of(design))
    room = MOST_POINTS - bool(ranking or any(map(is_important, results.warnings)))
    if is_usual and len(results.cases) == 1 and case.objective.name == "npv":
        where = "at these prices and within the study's limits"
        verdict = f"Nothing pays {where}" if case.status == "proven" else "No design that was found pays"
        lines[0] = f"Recommended design: build nothing. {verdict}."
    (bars_title, bars), points = _bracket(case, design), caveats(case, design, flows)[:room]
    told = [*points, case.lead_beside("bracket") if bars else ""]
    leads = [section.lead for section in case.sections if section.lead and section.lead not in told]
    proof = lines[1] if case.kind == "weighted" else proof_text(case)
    return [*(ranking_lines(results) if results.comparable else ()), lines[0]], FirstScreen(
        figures=key_figures(case, design, flows),
        table=ranking or _plan(case),
        bars_title=bars_title,
        bars=bars,
        points_title="What could overturn it",
        points=points,
        picture=_picture(results, flows),
        small_print=[proof, *leads, search_text(results)],
    )


def _remedy(case: CaseResult) -> FirstScreen:
    """What would make a design feasible."""
    region = next((b for s in case.sections for b in s.blocks if b.name == "feasible_region"), None)
    is_all_grey = isinstance(region, Surface) and np.all(region.excluded)
    picture = picture_of(region) if isinstance(region, Chart | Surface) and not is_all_grey else None
    return FirstScreen(points_title="What would have to change", points=[*filter(None, [case.easing])], picture=picture)


def _bracket(case: CaseResult, design: Outcome) -> tuple[str, list[Bar]]:
    """A title, and what the design earns under a controller beside what foresight gives."""
    checked: dict[str, list] = table.columns if (table := case.table("as_operated")) else {}
    if "foresight_loss" in design.metrics and math.isfinite(case.bound):
        name, values = case.objective.name, {"As operated": design.objective, "The bound": case.bound}
    elif (name := next(iter(checked), "")) in design.objectives and checked.get("feasible") == [True]:
        values = {"Under a controller": checked[name][0], "With foresight": design.objectives[name]}
    else:
        return "", []
    longest, quantity = max(map(abs, values.values())) or 1.0, case.quantity(name)
    bars = [Bar(label, quantity.brief(value), max(value, 0.0) / longest) for label, value in values.items()]
    return f"{quantity.label}, as really operated", bars


def _picture(results: Results, flows: CashFlow | None) -> Plot | None:
    """The first that there is of: the sweep's grid, the front, the payback, the problem's own figures, the search."""
    case = results.featured
    if results.comparable and (grids := grid_plots(results)):
        return picture_of(grids[0])
    if fronts := front_plots(case, results.labels):
        return picture_of(fronts[0], 0.3) if len(case.goal) == 2 else replace(fronts[0], name="overview")
    if flows:
        return picture_of(flows.chart())
    drawn = [b for section in case.sections for b in section.blocks if isinstance(b, Chart | Surface | Map)]
    drawn = [b for b in drawn if b.name != "cash_flow" and (isinstance(b, Map) or len(b.x))]
    if drawn:
        return picture_of(min(drawn, key=lambda block: (_ORDER.get(block.name, 0), not isinstance(block, Chart))))
    searches = case_plots(results, [case], {case.name: case.runs}) if case.runs else []
    return picture_of(searches[0]) if searches else None


def _ranking(results: Results) -> Sheet | None:
    """The first cases and the last. Cases that share no goal are listed in the study's order."""
    if len(results.cases) < 2:
        return None
    cases, example = results.ranked, results.featured
    rows = list(range(len(cases))) if len(cases) <= MOST_RANKS else [*range(MOST_RANKS - 1), len(cases) - 1]
    designs = [case.recommended if case.recommended and case.recommended.feasible else None for case in cases]
    columns: dict[str, list[str]] = {}
    if results.comparable:
        ranks = pd.Series([example.objective.sign * case.value for case in cases]).rank(method="min")
        columns["Rank"] = [f"{ranks[row]:.0f}" if designs[row] else "" for row in rows]
    columns["Case"] = [cases[row].name for row in rows]
    if all(case.problem == example.problem and case.goal == example.goal for case in cases):
        values = [d.x | d.objectives | {example.objective.name: d.objective} if d else {} for d in designs]
        for case, own in zip(cases, values, strict=True):
            own |= dict.fromkeys(case.quantity.unbuilt(own), NOT_BUILT)
        sizes = [name for name in example.variables if not name.startswith("control_")]
        varied = [name for name in sizes if len({str(own[name]) for own in values if name in own}) > 1]
        goal = [objective.name for objective in example.goal[:2]] if example.kind != "single" else []
        last = [example.objective.name] if results.comparable or not goal else []
        for name in [*[*varied, *goal][: _MOST_SIZES - len(last)], *last]:
            quantity = example.quantity(name)
            columns[quantity.heading] = quantity.column([values[row].get(name) for row in rows])
    else:
        columns["Best result"] = [_result(cases[row]) for row in rows]
    if not all(designs[row] for row in rows):
        columns["Feasible"] = ["yes" if designs[row] else "no" if cases[row].recommended else "unknown" for row in rows]
    title = "The ranking" if results.comparable else "The cases"
    which = f": the first {MOST_RANKS - 1} and the last of {len(cases):,}" * (len(rows) < len(cases))
    return Sheet("overview", title + which, pd.DataFrame(columns))


def _plan(case: CaseResult) -> Sheet | None:
    """Of a design that a section puts in words, such as a portfolio: the start of that section's table."""
    blocks = (block for section in case.sections if section.headline for block in section.blocks)
    if (table := next((block for block in blocks if isinstance(block, Table) and block.shown), None)) is None:
        return None
    sheet = Sheet.of(table)
    columns = {heading: cells[:MOST_RANKS] for heading, cells, _ in sheet.columns[: 1 + _MOST_SIZES]}
    which = f": the first {MOST_RANKS} of {len(sheet.frame):,}" * (len(sheet.frame) > MOST_RANKS)
    return Sheet("overview", table.caption.rstrip(".") + which, pd.DataFrame(columns))


def _result(case: CaseResult) -> str:
    if not (case.recommended and case.recommended.feasible):
        return ""
    values = case.recommended.objectives
    return ", ".join(case.quantity(objective.name).phrase(values[objective.name]) for objective in case.goal[:2])
