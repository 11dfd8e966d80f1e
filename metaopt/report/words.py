"""The findings in plain words, for the head of the report and for the terminal."""

import math
from collections import Counter

import numpy as np

from metaopt.core.task import Outcome
from metaopt.experiments import statistics
from metaopt.experiments.results import Results
from metaopt.experiments.scoring import CaseResult
from metaopt.report.numbers import gap_text, number, percent, with_unit


def listing(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def design_text(case: CaseResult, outcome: Outcome) -> str:
    parts = [f"{name} = {with_unit(value, case.variables.get(name, ''))}" for name, value in outcome.x.items()]
    return ", ".join(parts if len(parts) <= 8 else [*parts[:6], f"and {len(parts) - 6} more"])


def headline(results: Results) -> list[str]:
    """The recommended design, what it achieves, and how far it is from the optimum."""
    case = results.featured
    best = case.recommended
    if best is None:
        return ["No design has been found yet."]
    place = f" for {case.name}" if len(results.cases) > 1 else ""
    if not best.feasible:
        broken = [
            f"{name} by {with_unit(best.constraints[name], case.constraints[name].unit)}"
            + (f" ({case.constraints[name].doc})" if case.constraints[name].doc else "")
            for name in best.broken
        ]
        none = "No feasible design exists" if case.status == "infeasible" else "No feasible design was found"
        return [
            f"{none}{place}.",
            f"The least violating one is {design_text(case, best)}. "
            + (f"It breaks {listing(broken)}." if broken else "Its objective is not a number."),
        ]
    outputs = listing([f"{o.name} = {with_unit(best.objectives[o.name], o.unit)}" for o in case.goal])
    lines = [f"Recommended design{place}: {design_text(case, best)}.", f"It gives {outputs}. {proof_text(case)}"]
    if results.comparable:
        ranked = [other for other in results.ranked if math.isfinite(other.value)]
        if len(ranked) > 1 and ranked[0].value != ranked[-1].value:
            lines.append(f"Of {len(ranked):,} feasible cases, {ranked[0].name} ranks first and {ranked[-1].name} last.")
    return lines


def proof_text(case: CaseResult) -> str:
    method = f"Method: {f'a run of {case.found_by}' if case.found_by and case.kind != 'front' else case.method}."
    if case.kind == "front":
        size = len(next(iter((case.front or {"": []}).values())))
        front = "the proven front" if case.status == "proven" else "the best known front, which is not proven"
        return f"It is the TOPSIS compromise among the {size:,} designs of {front}. {method}"
    distance = abs(case.gap(case.bound))
    if case.status == "proven":
        within = f"at most {percent(distance)}" if distance >= 1e-9 else percent(0)
        return f"It is proven optimal: its gap to the best possible is {within}. {method}"
    if math.isfinite(distance):
        return f"It is the best design found, and no design can beat it by more than {percent(distance)}. {method}"
    return f"It is the best design known. Nothing proves that no better one exists, so its gap is unknown. {method}"


def search_text(results: Results) -> str:
    """How the algorithms did, in two sentences."""
    runs = [run for case in results.cases for run in case.runs]
    if not runs:
        return ""
    target = results.experiment["target_gap"]
    groups = statistics.by_algorithm(runs, results.labels)
    scores = {label: statistics.performance(group, target) for label, group in groups.items()}
    reached = sum(run.gap <= target for run in runs)
    text = f"{reached:,} of {len(runs):,} runs ended within {percent(target)} of the reference."
    quickest = min(scores, key=lambda label: scores[label]["expected_evaluations"])
    closest = min(scores, key=lambda label: scores[label]["median_gap"])
    if len(scores) > 1 and math.isfinite(needed := scores[quickest]["expected_evaluations"]):
        return f"{text} {quickest} needed the fewest evaluations to get there: {needed:,.0f} on average."
    if math.isfinite(gap := scores[closest]["median_gap"]):
        return f"{text} {closest} had {'the smallest' if len(scores) > 1 else 'a'} median gap: {gap_text(gap)}."
    return text


def tests_text(results: Results) -> str:
    """What the pairwise tests can and cannot say."""
    verdicts = Counter("differs" if v.endswith("is better") else v for v in results.comparisons["verdict"])
    total, seeds = verdicts.total(), len(results.experiment["seeds"])
    text = (
        "The final gaps of each pair of algorithms are compared by a two-sided Mann-Whitney test, with Holm's "
        f"correction within the case, at the {percent(statistics.ALPHA)} level. "
        f"Of {total:,} pairs, {verdicts['differs']:,} differ."
    )
    if verdicts["tie"]:
        text += f" In {verdicts['tie']:,}, every run of both ended with the same gap: a tie, which needs no test."
    if verdicts["too few seeds"]:
        text += (
            f" Too few seeds: with {seeds}, no difference among {len(results.labels)} algorithms can be shown, "
            f"however large. Use at least {statistics.seeds_needed(len(results.labels))}."
        )
    return text


def friedman_text(test: statistics.Friedman) -> str:
    if np.isnan(test.p):
        return f"All algorithms tie on the median gap in each of the {test.cases:,} cases, so there is nothing to rank."
    finding = "the ranks differ" if test.p < statistics.ALPHA else "no difference in rank is shown"
    text = f"Friedman's test on the median gaps of {test.cases:,} cases gives p = {number(test.p, 2)}: {finding}."
    return text + (" With fewer than 5 cases that p is only a rough guide." if test.cases < 5 else "")
