"""One problem and goal of a study."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from metaopt.core.goal import Goal
from metaopt.core.problem import Problem
from metaopt.core.registry import PROBLEMS
from metaopt.core.task import Task
from metaopt.errors import InputError


@contextmanager
def located(where: str) -> Iterator[None]:
    """Begin the message of any ``InputError`` with the place in the study that led to it."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(where):
            raise
        raise InputError(f"{where}: {error}") from error


@dataclass(frozen=True)
class Case:
    """A case as the study wrote it, which is small and which another process can build.

    Attributes:
        settings: The swept keys with this case's values.
        source: The problem's name, or its class where only this process knows it by that name.
        folder: Where relative paths start.
        where: The study and the case, for error messages.
    """

    name: str
    settings: dict[str, Any]
    source: str | type[Problem]
    parameters: dict[str, Any]
    goal: dict[str, Any]
    folder: Path
    where: str

    @property
    def problem_name(self) -> str:
        return self.source if isinstance(self.source, str) else self.source.__name__

    def problem(self) -> Problem:
        with located(self.where):
            plugin = PROBLEMS.find(self.source, self.folder) if isinstance(self.source, str) else self.source
            return plugin.build(self.parameters, where="[problem]", folder=self.folder)

    def checked_goal(self) -> Goal:
        with located(self.where):
            return Goal.build(self.goal, where="[goal]")

    def task(self) -> Task:
        with located(self.where):
            return Task(self.problem(), self.checked_goal())
