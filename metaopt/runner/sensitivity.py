"""Why this design: the report's sections that every problem gets, for the case that it opens with."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

from metaopt.core.formatting import listing, number, percent
from metaopt.core.labels import Labels
from metaopt.core.parameters import documentation
from metaopt.core.problem import Task
from metaopt.core.quantities import Quantity
from metaopt.core.sections import EXPLANATION, Block, Section, Table
from metaopt.core.variables import Choice, Design
from metaopt.exact.multipliers import Limit, price_limits, single_goal
from metaopt.exact.near_optimal import MOST_VARIABLES, SHARE, Range, near_optimal_ranges
from metaopt.exact.region import feasible_region
from metaopt.study.uncertainty.sizing import UnderUncertainty

_MOST_SENTENCES = 3
_BASES = {"reference": "the solver's proof", "multiplier": "slopes at this design", "whole step": "one whole unit"}


def effort(task: Task) -> tuple[int, int]:
    """The nodes on a side of the map, and the evaluations that widen the ranges. Fewer where each is slow."""
    return (7, 0) if isinstance(task.problem, UnderUncertainty) or task.problem.evaluates_slowly() else (13, 320)


def explain(task: Task, design: Design, shadow_prices: Mapping[str, float]) -> list[Section]:
    """``shadow_prices`` are the reference's own, and empty if it has none."""
    if not task.space.free or getattr(task.problem, "_prices_itself", False):
        return []
    side, budget = effort(task)
    pricing, single = price_limits(task, design, shadow_prices), single_goal(task, design)
    limits = sorted(pricing.limits, key=lambda limit: not limit.price > 0)
    worthwhile = [limit for limit in limits if limit.price > 0 and not _at_zero(single, limit)][:_MOST_SENTENCES]
    paragraphs = [" ".join(_sentence(single, limit, pricing.cost) for limit in worthwhile), pricing.note]
    blocks: list[Block] = [_price_table(single, limits)] if limits else []
    easing: list[str] = []
    if ranges := near_optimal_ranges(task, design, budget):
        blocks += _range_tables(task, design, ranges)
    elif len(task.space.free) > MOST_VARIABLES:
        paragraphs.append(f"The range of each size is found for at most {MOST_VARIABLES} variables.")
    elif not shadow_prices:
        easing = _easing(task, design)
        paragraphs += easing or ["Its objective is not a number."]
    if ranges and task.problem.evaluates_slowly():
        paragraphs.append("The ranges and the map operate each design as a search does, which may cost a little more.")
    blocks += filter(None, [feasible_region(task, design, side)])
    text = "\n\n".join(filter(None, paragraphs))
    return [Section(title="Why this design", name=EXPLANATION, lead=" ".join(easing), text=text, blocks=blocks)]


def _meaning(task: Task, name: str) -> tuple[str, str]:
    """A limit in words, and its unit. A reference may also price a parameter that acts as a limit."""
    for constraint in task.constraints:
        if constraint.name == name:
            return constraint.doc, constraint.unit
    variable, _, side = name.rpartition(".")
    if variable in task.space.variables and side in ("lower", "upper"):
        bound = number(task.space.span(variable)[side == "upper"], 7)
        return f"{variable} at {'most' if side == 'upper' else 'least'} {bound}", task.space[variable].unit
    about = documentation(type(task.problem).model_fields.get(name))
    return about["doc"], about["unit"]


def _at_zero(task: Task, limit: Limit) -> bool:
    """Whether it keeps a size from going negative. Its price is then the loss from building the first unit."""
    variable = limit.name.removesuffix(".lower")
    return variable != limit.name and variable in task.space.variables and task.space.span(variable)[0] == 0


def _in_words(task: Task, name: str) -> tuple[Labels, str]:
    """Labels that also know a parameter which acts as a limit, and what the limit says."""
    meaning, unit = _meaning(task, name)
    labels, (variable, _, side) = task.quantity, name.rpartition(".")
    if variable in task.space.variables and side in ("lower", "upper"):
        bound = labels.exact(variable, task.space.span(variable)[side == "upper"])
        return labels, f"at {'most' if side == 'upper' else 'least'} {bound}"
    return replace(labels, units={name: unit, **labels.units}), labels.meaning(name, meaning)


def _step(task: Task, labels: Labels, name: str) -> tuple[float, str]:
    """An easing that is small and round, in the limit's unit and in words."""
    quantity, step = labels(name), 1 / labels(name).factor
    scales = [c.scale for c in task.constraints if c.name == name and c.states_scale]
    if scales and quantity.group == "money":
        step = 10.0 ** math.floor(math.log10(scales[0] / 100))
    return step, labels.change(name, step)


def _sentence(task: Task, limit: Limit, cost: float) -> str:
    """A gain in a weighted sum has no unit, so it is also given as a share of the design's ``cost``, if known."""
    (labels, meaning), objective = _in_words(task, limit.name), task.objective
    (step, amount), quantity = _step(task, labels, limit.name), labels(limit.name)
    easing = f"Easing {labels.limit(limit.name)}{f' ({meaning})' * bool(meaning)} by {amount}"
    variable, _, side = limit.name.rpartition(".")
    if quantity.singular and variable in task.space.variables:
        bound = labels.exact(variable, task.space.span(variable)[side == "upper"])
        beyond = "more than the limit" if side == "upper" else "less than the minimum"
        easing = f"One {quantity.singular} {beyond} of {bound}"
    gain = labels.change(objective.name, limit.price * step)
    if task.kind == "weighted" and abs(cost) > 0:
        gain = f"{percent(limit.price * step / abs(cost))} ({gain})"
    return f"{easing} would {'lower' if objective.sense == 'min' else 'raise'} {labels.the(objective.name)} by {gain}."


def _price_table(task: Task, limits: list[Limit]) -> Table:
    meanings, objective = [_meaning(task, limit.name) for limit in limits], task.objective
    columns = {
        "Limit": [limit.name for limit in limits],
        "Meaning": [meaning for meaning, _ in meanings],
        "Shadow price": [limit.price for limit in limits],
        "Unit": [f"{objective.unit or objective.name} per {unit or 'unit'}" for _, unit in meanings],
        "Basis": [limit.basis for limit in limits],
    }
    rows = []
    for limit in limits:
        labels, meaning = _in_words(task, limit.name)
        step, amount = _step(task, labels, limit.name)
        basis = _BASES.get(limit.basis, limit.basis)
        if twin := re.fullmatch("the same limit as (.*); ease both", basis):
            basis = f"the same as {labels.limit(twin[1])}; ease both"
        rows.append(
            (labels(limit.name).label, meaning, amount, labels.change(objective.name, limit.price * step), basis)
        )
    display = dict(zip(("Limit on", "Meaning", "Eased by", "Gain", "Found from"), zip(*rows, strict=True), strict=True))
    gainer = task.quantity.the(objective.name)
    caption = f"The limits that bind, and their shadow prices: what {gainer} gains by a small easing."
    if any(_at_zero(task, limit) for limit in limits):
        caption += " For a size of 0, that is the loss from building its first unit."
    return Table(name="shadow_prices", caption=caption, columns=columns, display=display)


def _range_tables(task: Task, design: Design, ranges: list[Range]) -> list[Table]:
    own = "this one in every objective" if task.kind == "front" else f"its {task.quantity(task.objective.name).noun}"
    near = f"feasible and within {100 * SHARE:g} % of {own}"
    choices = [found for found in ranges if isinstance(task.space[found.name], Choice)]
    tables = []
    if sizes := [found for found in ranges if found not in choices]:
        ends = {
            "This design": [design[found.name] for found in sizes],
            "Least, others held": [found.held[0] for found in sizes],
            "Most, others held": [found.held[1] for found in sizes],
        }
        caption = f"How far each size can move while the design stays {near}."
        if any(found.free != found.held for found in sizes):
            ends["Least, others follow"] = [found.free[0] for found in sizes]
            ends["Most, others follow"] = [found.free[1] for found in sizes]
            caption += " Where the others follow, the ends come from a short search, and the true range may be wider."
        columns = {"Size": [found.name for found in sizes], "Unit": [task.space[found.name].unit for found in sizes]}
        quantities = [task.quantity(found.name) for found in sizes]
        display = {"Size": [quantity.heading for quantity in quantities]}
        display |= {heading: list(map(Quantity.number, quantities, values)) for heading, values in ends.items()}
        tables.append(Table(name="near_optimal", caption=caption, columns=columns | ends, display=display))
    if choices:
        columns = {
            "Choice": [found.name for found in choices],
            "This design": [str(design[found.name]) for found in choices],
            "Options, others held": [", ".join(map(str, found.held)) for found in choices],
        }
        headings = [task.quantity(found.name) for found in choices]  # options are listed as the problem has them
        display = columns | {"Choice": [q.heading if q.factor == 1 else q.label for q in headings]}
        caption = f"The options that stay {near}."
        tables.append(Table(name="near_optimal_choices", caption=caption, columns=columns, display=display))
    return tables


def _easing(task: Task, design: Design) -> list[str]:
    """What an infeasible design breaks, and the bounds that it has run into. Nothing if it breaks no limit."""
    outcome, ends = task.outcome(design, metrics=False), []
    labels = task.quantity
    broken = [f"{labels.limit(name)} by {labels.change(name, outcome.constraints[name])}" for name in outcome.broken]
    for variable in task.space.free:
        for side in () if isinstance(variable, Choice) else ("lower", "upper"):
            low, high = task.space.span(variable.name)
            if math.isclose(design[variable.name], getattr(variable, side), abs_tol=1e-4 * (high - low)):
                ends.append(f"{variable.name}.{side}")
    held = [f"It lies on {labels.limits(ends)}, which may be too tight."] * bool(ends)
    return [f"It would be feasible after easing {listing(broken)}.", *held] if broken else []
