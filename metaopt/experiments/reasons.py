"""Why this design: the report's sections that every problem gets, for the case that it opens with."""

from collections.abc import Mapping

from metaopt.core.sections import Section, Table
from metaopt.core.task import Task
from metaopt.core.variables import Design


def explain(task: Task, design: Design, shadow_prices: Mapping[str, float]) -> list[Section]:
    """``shadow_prices`` are the reference's own, and empty if it has none."""
    if not shadow_prices:
        return []
    columns = {"Limit": list(shadow_prices), "Gain from one more unit": list(shadow_prices.values())}
    return [Section(title="Why this design", blocks=[Table(name="shadow_prices", columns=columns)])]
