"""Branch and bound on whether to build each thing that has a fixed cost."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from metaopt.core.variables import Design
from metaopt.exact.cutting_planes import PROVEN_GAP
from metaopt.exact.expression import Expression
from metaopt.sizing.subproblem import Incumbent, Subproblem

Solve = Callable[[Subproblem, Sequence[Design]], Incumbent]


def with_fixed_costs(solve: Solve, subproblem: Subproblem, starts: Sequence[Design]) -> Incumbent:
    """The best design with its fixed costs paid, where ``solve`` handles a convex subproblem from some starts.

    A branch pays for some things, forbids others or holds them to their limit, and gets the rest free. So its
    optimum is a bound.
    """
    built = subproblem.model.amounts.built
    stated = [subproblem.objective, *subproblem.limits.values()]
    if not any(name in expression.terms for name in built for expression in stated):
        return solve(subproblem, starts)
    least = {column.name: column.lower for column in subproblem.variables}
    forced = {name: True for name, sizes in built.items() if sizes(least) > 0}
    branches: list[tuple[dict[str, bool], Incumbent | None]] = [(forced, None)]
    best, bound, finished, count = None, np.inf, True, 0
    while branches:
        decided, parent = branches.pop()
        solved = _solve_branch(solve, subproblem, decided, [parent.design] if parent else starts, parent)
        found = replace(solved, subproblem=subproblem)  # with the true value of its design
        best = best if best is not None and best.beats(found) else found
        finished, count = finished and found.finished, count + 1
        unpaid = [name for name in built if name not in decided and found.values[name]]
        if unpaid and found.bound < (np.inf if best.violation else best.value):
            branches += [(decided | {unpaid[0]: choice}, solved) for choice in (False, True)]
        else:
            bound = min(bound, found.bound)
    assert best is not None
    method = best.method + f", in {count} branches on what is built" * (count > 1)
    return replace(best, bound=bound, finished=finished, method=method)


def _solve_branch(
    solve: Solve,
    subproblem: Subproblem,
    decided: Mapping[str, bool],
    starts: Sequence[Design],
    parent: Incumbent | None,
) -> Incumbent:
    """Its bound is at least the ``parent``'s, should time run out."""
    built = subproblem.model.amounts.built
    most = {column.name: column.upper for column in subproblem.variables}
    for sizes in (built[name] for name, is_built in decided.items() if not is_built):
        most |= {size: min(most[size], -sizes.constant / each + 0.0) for size, each in sizes.terms.items()}
    variables = [replace(c, upper=_whole(most[c.name]) if c.integer else most[c.name]) for c in subproblem.variables]
    held = {c.name: c.upper for c, own in zip(variables, subproblem.variables, strict=True) if c.upper < own.upper}
    branch = replace(subproblem, variables=variables, paid={name: float(decided.get(name, 0)) for name in built})
    found = (parent and _shifted(parent, branch)) or solve(branch, [{**start, **held} for start in starts])
    prices = {name: price for name, price in found.shadow_prices.items() if name.partition(".")[0] not in held}
    bound = max(found.bound, parent.bound) if parent else found.bound
    return replace(found, subproblem=branch, bound=bound, shadow_prices=prices)


def _shifted(parent: Incumbent, branch: Subproblem) -> Incumbent | None:
    """The parent's answer, where a fixed cost only adds a constant to the objective and the proof still holds."""
    (columns, before, *rows), (same_columns, after, *same_rows) = (
        asked.stated(Expression.of("bills")) for asked in (parent.subproblem, branch)
    )
    if (columns, before.terms, rows) != (same_columns, after.terms, same_rows):
        return None
    shifted = replace(parent, subproblem=branch, bound=parent.bound + after.constant - before.constant)
    return shifted if shifted.gap <= PROVEN_GAP else None


def _whole(count: float) -> float:
    return float(np.floor(count + 1e-12))
