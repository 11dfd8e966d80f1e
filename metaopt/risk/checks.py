"""Refuses a ``[risk]`` table that names what the problem does not have. It reads no file and draws nothing."""

from metaopt.core.problem import Problem
from metaopt.errors import InputError, unknown_name
from metaopt.experiments.case import located
from metaopt.risk.model import locate
from metaopt.risk.settings import Risk


def check_names(risk: Risk, problem: Problem) -> None:
    for table, key in dict.fromkeys(risk.named_keys()):
        with located(f"[risk] {table}"):
            locate(problem, key)
    if risk.objective is not None and risk.objective not in (names := [o.name for o in problem.objectives()]):
        raise InputError("[risk] objective: " + unknown_name("objective", risk.objective, names))
    if not isinstance(risk.design, str):
        with located("[risk] design"):
            problem.space.read(risk.design)
    for key, question in risk.break_even.items():
        if question.variable is not None:
            with located(f"[risk] break_even.{key}"):
                problem.space[question.variable]
