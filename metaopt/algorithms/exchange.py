"""Hands a problem to a user's own pymoo script."""

from typing import Any

from metaopt.core.goal import Goal
from metaopt.core.problem import Problem
from metaopt.core.task import Task


def to_pymoo(problem: Problem, goal: Goal | None = None) -> Any:
    """``problem`` as a pymoo ``Problem`` over real numbers, with an axis for each variable that is not fixed.

    ``F`` has a column for the goal's objective or weighted sum, or one for each objective of a front. Columns are in
    their own units, and negated where the objective is maximised. ``G`` has g / scale for each constraint, the goal's
    caps and floors included. A design whose outputs are not numbers ranks last.

    The result's ``design(x)`` gives the variables by name, with integers and choices decoded.
    """
    from metaopt.algorithms.pymoo_problem import TaskProblem

    return TaskProblem(Task(problem, goal))
