"""The findings in plain words, for the head of the report and for the terminal."""

import math
from collections import Counter

import numpy as np
import pandas as pd

from metaopt.analysis import statistics
from metaopt.analysis.results import Results
from metaopt.analysis.scoring import CaseResult
from metaopt.core.formatting import gap_text, listing as listing, number, percent, percent_at_most

_COMPROMISE = "This design is the most balanced compromise (by TOPSIS)"


def headline(results: Results) -> list[str]:
    """The recommended design, what it achieves, and how far it is from the optimum."""
    case = results.featured
    best, quantity = case.recommended, case.quantity
    if best is None:
        return [
            "No design was found. The warnings say what failed."
            if results.failures
            else "No design has been found yet."
        ]
    place = f" for {case.name}" if len(results.cases) > 1 or case.name != "base" else ""
    if not best.feasible:
        broken = [quantity.excess(name, best.constraints[name], case.constraints[name].doc) for name in best.broken]
        faults = [f"It breaks {listing(broken)}."] * bool(broken)
        if not all(math.isfinite(best.objectives[objective.name]) for objective in case.goal):
            faults.append("Its objective is not a number.")
        none = "No feasible design exists" if case.status == "infeasible" else "No feasible design was found"
        return [
            f"{none}{place}.",
            f"The least violating one has {quantity.design(best.x)}. " + " ".join(faults),
            *filter(None, [case.easing]),
        ]
    outputs = " ".join(
        f"{quantity(o.name).label}: {quantity(o.name).brief(best.objectives[o.name])}." for o in case.goal
    )
    in_words = next((section.headline for section in case.sections if section.headline), "")
    lines = [
        f"Recommended design{place}: {in_words or quantity.design(best.x)}.",
        f"{outputs} {proof_text(case)}",
    ]
    lines += [section.lead for section in case.sections if section.lead]
    if results.comparable:
        lines += ranking_lines(results)
    return lines


def ranking_lines(results: Results) -> list[str]:
    ranked = [case for case in results.ranked if math.isfinite(case.value)]
    if len(ranked) < 2:
        return []
    first, last = (
        [case.name for case in ranked if math.isclose(case.value, end.value, rel_tol=statistics.TIE)]
        for end in (ranked[0], ranked[-1])
    )
    cases = f"{len(ranked):,} feasible cases" + " so far" * any(case.pending for case in results.cases)
    if len(first) == len(ranked):
        return [f"All {cases} tie."]
    tied = [f" (tied with {len(names) - 1:,} more)" * (len(names) > 1) for names in (first, last)]
    return [f"Of {cases}, {first[0]} ranks first{tied[0]} and {last[-1]} last{tied[1]}."]


def proof_text(case: CaseResult) -> str:
    method = f"Method: {f'a run of {case.found_by}' if case.found_by and case.kind != 'front' else case.method}."
    if case.given and case.kind == "front":
        return f"{_COMPROMISE} among the designs of all runs. The reference front was given without designs."
    if case.given and case.recommended and case.found_by and not case.from_runs:
        gap = gap_text(case.gap(case.recommended.objective))
        given = case.quantity.exact(case.objective.name, float(f"{case.value:.7g}"))
        return f"This design is the best of the runs, with a gap of {gap} to the given optimum of {given}. {method}"
    if case.kind == "front":
        size = len(next(iter((case.front or {"": []}).values())))
        front = "the proven front" if case.status == "proven" else "the best known front, which is not proven"
        return f"{_COMPROMISE} among the {size:,} designs of {front}. {method}"
    distance = abs(case.gap(case.bound))
    if case.status == "proven":
        within = f"at most {percent_at_most(distance)}" if distance >= 1e-9 else percent(0)
        return f"This design is proven optimal: its gap to the best possible is {within}. {method}"
    if math.isfinite(distance):
        return f"This is the best design found, and no design can beat it by more than {open_gap_text(case)}. {method}"
    return f"This is the best design known. Nothing proves that no better one exists, so its gap is unknown. {method}"


def open_gap_text(case: CaseResult) -> str:
    """How much better the bound is. A share of a value near 0, as when nothing is built, would tell nothing."""
    share = abs(case.gap(case.bound))
    if case.at_zero or share > 1:
        return case.quantity.change(case.objective.name, abs(case.absolute_gap(case.bound)))
    return percent_at_most(share)


def search_text(results: Results) -> str:
    """How the algorithms did, in two sentences."""
    runs = [run for case in results.cases for run in case.runs]
    if not any(run.feasible for run in runs):
        return f"None of the {len(runs):,} runs gave a feasible design." if len(runs) > 1 else ""
    target = results.target
    groups = statistics.by_algorithm(runs, results.labels)
    scores = {label: statistics.performance(group, *target) for label, group in groups.items()}
    reached = sum((run.absolute_gap if target.absolute else run.gap) <= target.gap for run in runs)
    within = f"{target.gap:g}" if target.absolute else percent(target.gap)
    text = f"{reached:,} of {len(runs):,} runs ended within {within} of the reference."
    quickest, needed = _least(scores, "expected_evaluations")
    if len(scores) > 1 and math.isfinite(needed):
        restarted = any(scores[label]["success_rate"] < 1 for label in quickest)
        how = "expected, counting the runs that missed it" if restarted else "on average"
        return f"{text} {listing(quickest)} needed the fewest evaluations to get there: {needed:,.0f} {how}."
    closest, gap = _least(scores, "median_absolute_gap" if target.absolute else "median_gap")
    if math.isfinite(gap):
        size = number(gap, 2) if target.absolute else gap_text(gap)
        had = "had the smallest median gap:" if len(scores) > 1 else "had a median gap of"
        return f"{text} {listing(closest)} {had} {size}."
    return text


def _least(scores: dict[str, dict[str, float]], measure: str) -> tuple[list[str], float]:
    """Every algorithm with the least value of a measure, and that value."""
    least = min(score[measure] for score in scores.values())
    return [label for label, score in scores.items() if score[measure] == least], least


def tests_text(results: Results, comparisons: pd.DataFrame) -> str:
    """What the pairwise tests can and cannot say."""
    verdicts = Counter("differs" if v.endswith("is better") else v for v in comparisons["verdict"])
    total, seeds = verdicts.total(), len(results.experiment["seeds"])
    text = (
        "The final gaps of each pair of algorithms are compared by a two-sided Mann-Whitney test, with Holm's "
        f"correction within the case, at the {percent(statistics.ALPHA)} level. "
        f"Of {total:,} pairs, {verdicts['differs']:,} differ."
    )
    if len(comparisons) and not set(comparisons["case"]) <= {case.name for case in results.cases}:
        text += " The instances of a function count as one case."
    if verdicts["tie"]:
        text += f" In {verdicts['tie']:,}, every run of both ended alike: a tie, which needs no test."
    if verdicts["too few seeds"] and results.published:
        text += f" In {verdicts['too few seeds']:,}, the seeds are too few to show any difference, however large."
    elif verdicts["too few seeds"]:
        text += (
            f" Too few seeds: with {seeds}, no difference among {len(results.labels)} algorithms can be shown, "
            f"however large. Use at least {statistics.seeds_needed(len(results.labels))}."
        )
    return text


def friedman_text(test: statistics.Friedman) -> str:
    if np.isnan(test.p):
        return f"All algorithms tie on the median gap in each of {test.cases:,} problems, so there is nothing to rank."
    finding = "the ranks differ" if test.p < statistics.ALPHA else "no difference in rank is shown"
    text = f"Friedman's test on the median gaps of {test.cases:,} problems gives p = {number(test.p, 2)}: {finding}."
    return text + (" With fewer than 5 problems that p is only a rough guide." if test.cases < 5 else "")
