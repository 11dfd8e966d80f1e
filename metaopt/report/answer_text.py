"""What ``metaopt solve`` and ``metaopt evaluate`` print: each label and value, then the name that a study uses."""

import math
from collections.abc import Iterator

from metaopt.analysis.answers import Answer
from metaopt.core.formatting import DASH, NOT_BUILT, number
from metaopt.core.outputs import STATUS_WORDS

_Row = tuple[str, str, str]
"""A label, a value and a name."""


def answer_text(answer: Answer, *, with_case: bool) -> str:
    groups = {title: rows for title, rows in _groups(answer) if rows}
    label_width, value_width = (max(len(row[at]) for rows in groups.values() for row in rows) for at in (0, 1))
    lines = [f"case: {answer['case']}"] * with_case + list(_opening(answer))
    for title, rows in groups.items():
        lines.append(f"{title}:")
        for label, value, name in rows:
            lines.append(f"  {label:<{label_width}}  {value:<{value_width}}  {name * (name != label)}".rstrip())
    if "method" in answer:
        lines += [f"note: {answer['shadow_price_note']}", f"method: {answer['method']}"]
        lines.append(f"seconds: {number(answer['seconds'], 2) if answer['seconds'] >= 0.01 else 'under 0.01'}")
    return "\n".join(lines)


def _opening(answer: Answer) -> Iterator[str]:
    goal = answer.quantity(answer.goal.name)
    if status := answer.get("status"):
        words = STATUS_WORDS[status]
        yield f"status: {words}" if words.startswith(status.replace("_", " ")) else f"status: {status} ({words})"
    if front := answer.get("front"):
        yield f"front: {len(next(iter(front.values()))):,} designs, which --json lists. This one is the compromise"
    elif not math.isnan(answer["objective"]):
        yield f"objective: {goal.text(answer['objective'])} ({goal.noun})"
        if math.isfinite(bound := answer.get("bound", math.nan)):
            yield f"bound: {goal.text(bound)} (no design can do better)"
    broken = [f"{answer.quantity.limit(name)} ({name})" for name in answer["broken"]]
    yield f"feasible: {number(answer['feasible'])}" + f"; it breaks {', '.join(broken)}" * bool(broken)


def _groups(answer: Answer) -> Iterator[tuple[str, list[_Row]]]:
    quantity, values = answer.quantity, answer["objectives"] | answer["metrics"] | answer["x"]
    unbuilt = quantity.unbuilt(answer["x"])
    for title, names in quantity.grouped(values).items():
        rows = []
        for name in names:
            if name not in unbuilt:
                rows.append((quantity(name).label, quantity(name).text(values[name]), name))
            elif name == unbuilt[name].switch:
                rows.append((unbuilt[name].name, NOT_BUILT, name))
        yield title, rows
    limits = []
    for name, excess in answer["constraints"].items():
        state = "at the limit" if answer.constraints[name].binds(excess) else "{} to spare"
        state = DASH if math.isnan(excess) else "broken by {}" if name in answer["broken"] else state
        limits.append((quantity(name).label, state.format(quantity.change(name, abs(excess))), name))
    yield "Limits", limits
    prices = []
    for name, price in answer.get("shadow_prices", {}).items():
        step = 1 / quantity(name).factor
        per = quantity.change(name, step).removeprefix("1 ") if quantity(name).shown_unit else quantity(name).singular
        prices.append(
            (quantity(name).label, f"{quantity.change(answer.goal.name, price * step)} per {per or 'unit'}", name)
        )
    yield f"What easing a limit gains in {quantity(answer.goal.name).noun}", prices
