"""The linear programmes of the cutting-plane method: the master over designs, and the mix of a design's operations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from metaopt.exact.linear import LinearProgram, Solution
from metaopt.exact.rows import Rows
from metaopt.exact.stabilisation import trust_region
from metaopt.exact.two_stage import Column, Oracle, Response, Row

_SIZE = 1e4  # what a typical value becomes in a programme, so that HiGHS's absolute tolerances are far below ours
OPTIONS = {"presolve": "off", "primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


@dataclass(frozen=True)
class Linear:
    """Linear functions of the columns x and the totals y: one, or with a first axis several."""

    on_x: np.ndarray
    on_y: np.ndarray
    constant: np.ndarray

    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.on_x @ x + self.on_y @ y + self.constant


class Model:
    """A problem as arrays. ``excess`` is each row's, as a share of its scale.

    ``ignored`` are the places of the oracle's own columns, whose values in a design do not change its operation.
    """

    def __init__(
        self,
        oracle: Oracle,
        columns: Sequence[Column],
        objective: Mapping[str, float],
        rows: Sequence[Row],
        offset: float,
    ) -> None:
        self.oracle, self.rows, self.columns = oracle, list(rows), [*columns, *oracle.columns]
        self.names, self.ignored = [column.name for column in self.columns], slice(len(columns), None)
        used = {name for terms in (objective, *(row.terms for row in rows)) for name in terms if terms[name]}
        if unknown := (used - set(oracle.floors) | set(oracle.variables)) - set(self.names):
            raise ValueError(f"there is no column or total named {', '.join(sorted(unknown))}")
        self.totals = [name for name in oracle.floors if name in used]
        self.floors = np.array([oracle.floors[name] for name in self.totals])
        self.lower, self.upper = np.array([(c.lower, c.upper) for c in self.columns], dtype=float).T
        self.integers = np.flatnonzero([column.integer for column in self.columns])
        self.numbers = {name: number for number, name in enumerate(self.names)}
        self.places = np.array([self.numbers[name] for name in oracle.variables])
        self.objective = Linear(_factors(objective, self.names), _factors(objective, self.totals), np.array(offset))
        scales = np.array([row.scale for row in rows], dtype=float)
        on_x, on_y = (_table(rows, names) / scales[:, None] for names in (self.names, self.totals))
        self.excess = Linear(on_x, on_y, -np.array([row.upper for row in rows], dtype=float) / scales)
        if (self.objective.on_y < 0).any() or (self.excess.on_y < 0).any():
            raise ValueError("a total has a negative factor, but an oracle can only be asked to keep it low")

    def pinned(self) -> np.ndarray:
        """Marks the rows that hold totals at their floor of 0, such as unserved load. No operation has slack there."""
        on_y = self.excess.on_y
        alone = on_y.any(axis=1) & ~self.excess.on_x.any(axis=1) & ~on_y[:, self.floors < 0].any(axis=1)
        return alone & (self.excess.constant >= 0)


class Master:
    """The columns, each block's totals, the rows, and every cut so far. Its optimum is a lower bound.

    ``size`` and ``sizes`` are typical values of the objective and of each total. ``rows`` has all that it has added.
    """

    def __init__(self, model: Model, size: float, sizes: np.ndarray) -> None:
        self._model, self._units, self._size = model, sizes / _SIZE, size
        self._program = program = LinearProgram(0.0, small_matrix_value=1e-12, **OPTIONS)
        blocks, width = model.oracle.blocks, model.upper - model.lower
        self._x_units = np.where((width > 0) & (width < np.inf), width / _SIZE, 1.0)
        self._x_units[model.integers] = 1.0
        self._x = program.add_columns(len(width), model.lower / self._x_units, model.upper / self._x_units)
        self._y = program.add_columns(blocks * len(sizes), np.tile(model.floors, blocks)).reshape(blocks, len(sizes))
        self._slack = program.add_columns(len(model.rows), upper=0.0)
        self.rows, self._bounds = list[Rows](), (model.lower, model.upper)
        self._rows = self._add_rows(model.rows, _SIZE, self._slack)
        self._add_rows(model.oracle.rows, 1.0, self._slack[:0])
        self._held = model.excess.on_y[model.pinned()].any(axis=0)  # totals whose price is only a penalty
        self._seen: set[bytes] = set()
        self._unit, self._offset = 1.0, 0.0

    def _add_rows(self, rows: Sequence[Row], size: float, slack: np.ndarray) -> np.ndarray:
        """Each in units of its scale over ``size``."""
        model, per_unit = self._model, size / np.array([row.scale for row in rows])
        terms = [(k, model.numbers.get(name, -1), f) for k, row in enumerate(rows) for name, f in row.terms.items()]
        x_row, x, on_x = np.array([term for term in terms if term[1] >= 0 and term[2]]).reshape(-1, 3).T
        x_row, x = x_row.astype(int), x.astype(int)
        on_y = _table(rows, model.totals) * self._units * per_unit[:, None]
        y_row, y = np.nonzero(on_y)
        on_blocks = np.tile(on_y[y_row, y], len(self._y))
        return self._add(
            Rows(
                np.concatenate([x_row, np.tile(y_row, len(self._y)), np.arange(len(slack))]),
                np.concatenate([self._x[x], self._y[:, y].ravel(), slack]),
                np.concatenate([on_x * self._x_units[x] * per_unit[x_row], on_blocks, -np.ones(len(slack))]),
                np.array([row.upper for row in rows]) * per_unit,
            )
        )

    def _add(self, rows: Rows) -> np.ndarray:
        self.rows.append(rows)
        return rows.add_to(self._program)

    def columns(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The programme's lower bounds, upper bounds and costs, with the rows held. It starts with the model's."""
        model, (blocks, totals), held = self._model, self._y.shape, np.zeros(len(self._slack))
        costs = model.objective.on_x * self._x_units, np.tile(model.objective.on_y * self._units, blocks), held
        return (
            np.concatenate([model.lower / self._x_units, np.tile(model.floors, blocks), held]),
            np.concatenate([model.upper / self._x_units, np.full(blocks * totals, np.inf), held]),
            np.concatenate(costs) * _SIZE / self._size,
        )

    def totals_of(self, blocks: Sequence[int]) -> np.ndarray:
        """The programme's columns for these blocks' totals."""
        return self._y[list(blocks)].ravel()

    def value_of(self, objective: float) -> float:
        """From the programme's unit to the problem's."""
        return objective * self._unit + self._offset

    def design_of(self, solution: Solution) -> np.ndarray:
        return np.clip(solution[self._x] * self._x_units, self._model.lower, self._model.upper)

    def set_objective(self, *, feasibility: bool) -> None:
        """Minimise the objective within the rows, or else the sum of their excess."""
        objective, keep = self._model.objective, 0.0 if feasibility else _SIZE / self._size
        self._unit = (1.0 if feasibility else self._size) / _SIZE
        self._offset = 0.0 if feasibility else float(objective.constant)
        self._program.set_costs(self._x, objective.on_x * self._x_units * keep)
        self._program.set_costs(self._y, np.tile(objective.on_y * self._units * keep, len(self._y)))
        self._program.set_costs(self._slack, float(feasibility))
        self._program.set_bounds(self._slack, 0.0, np.inf if feasibility else 0.0)

    def update_limits(self) -> None:
        self._program.set_row_bounds(self._rows, upper=-self._model.excess.constant * _SIZE)

    def fix_integers(self, x: np.ndarray | None) -> None:
        at, self._bounds = self._model.integers, (self._model.lower.copy(), self._model.upper.copy())
        if x is not None:
            self._bounds[0][at] = self._bounds[1][at] = x[at]
        self._program.set_bounds(self._x[at], *(ends[at] for ends in self._bounds))

    def add_cuts(self, prices: np.ndarray, response: Response) -> int:
        """Returns how many of them are new."""
        model, on_y, count = self._model, prices * self._units, len(response.constants)
        if not on_y.any():
            return 0
        cut, place = response.entries or np.nonzero(response.slopes)
        x, y = model.places[place], self._y if response.blocks is None else self._y[response.blocks]
        on_x = -(response.slopes if response.entries else response.slopes[cut, place]) * self._x_units[x]
        sizes = np.full(count, on_y[~self._held].max(initial=0) or on_y.max())
        np.maximum.at(sizes, cut, np.abs(on_x) * 1e-3)
        on_y[[name in response.in_rows for name in model.totals]] = 0.0
        rows = np.append(cut, np.arange(count).repeat(len(on_y)))
        order = np.argsort(rows, kind="stable")
        rows, columns = rows[order], np.append(self._x[x], y)[order]
        factors, lower = np.append(on_x, np.tile(on_y, count))[order] / sizes[rows], response.constants / sizes
        edges, is_new = np.searchsorted(rows, np.arange(count + 1)).tolist(), np.zeros(count, bool)
        for k, (start, stop) in enumerate(pairwise(edges)):
            key = columns[start:stop].tobytes() + factors[start:stop].tobytes() + lower[k].tobytes()
            is_new[k] = key not in self._seen
            self._seen.add(key)
        cuts = Rows(rows[factors != 0], columns[factors != 0], -factors[factors != 0], -lower)
        return len(self._add(cuts.only(is_new)))

    def solve(self, *, integer: bool = False, time_limit_s: float | None = None) -> tuple[float, np.ndarray | None]:
        """The bound, and the design that attains it, or None where the rows and cuts leave none."""
        if integer:
            self._program.set_integer(self._x[self._model.integers])
        self._last = solve_robustly(self._program, time_limit_s)
        if integer:
            self._program.set_integer(self._x[self._model.integers], False)
        if self._last.status == "unbounded":
            raise ValueError("the master is unbounded: give the oracle's variables finite bounds")
        return self.value_of(self._last.bound), self.design_of(self._last) if self._last.feasible else None

    def solve_near(self, centre: np.ndarray, reach: np.ndarray, time_limit_s: float) -> tuple[float, np.ndarray | None]:
        """As ``solve``, with each column within its ``reach`` of ``centre``. The value is no bound."""
        with trust_region(self._program, self._x, self._bounds, centre, reach, self._x_units):
            return self.solve(time_limit_s=time_limit_s)

    def duals(self) -> tuple[np.ndarray, np.ndarray]:
        """From the last solve: what easing each row by its scale gains, and what raising each column by 1 costs."""
        on_rows = -self._last.row_duals[self._rows] * self._unit * _SIZE
        return on_rows, self._last.column_duals[self._x] * self._unit / self._x_units


def best_mix(values: np.ndarray, excess: np.ndarray, penalties: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shares of operations with the least value plus penalised ``excess`` (operations, rows), and the duals."""
    count, unit = len(values), max(np.ptp(values), 1e-6 * penalties.max()) / _SIZE
    program = LinearProgram(0.0, **OPTIONS)
    shares = program.add_columns(count, cost=(values - values.min()) / unit)
    slack = program.add_columns(len(penalties), cost=penalties / unit / _SIZE)
    for column, row in zip(slack, excess.T, strict=True):
        program.add_row([(shares, row * _SIZE), (column, -1.0)], upper=0.0)
    program.add_row([(shares, 1.0)], 1.0, 1.0)
    solution = solve_robustly(program, None)
    mix = np.maximum(solution[shares], 0.0)
    return mix / mix.sum(), np.clip(-solution.row_duals[:-1] * unit * _SIZE, 0.0, penalties)


def solve_robustly(program: LinearProgram, time_limit_s: float | None) -> Solution:
    try:
        return program.solve(time_limit_s, gap=1e-9)
    except ArithmeticError:  # steep cuts can put our tolerances out of reach
        program.set_options(presolve="on", primal_feasibility_tolerance=1e-6, dual_feasibility_tolerance=1e-6)
        return program.solve(time_limit_s, gap=1e-9)


def _factors(terms: Mapping[str, float], names: Sequence[str]) -> np.ndarray:
    return np.array([terms.get(name, 0.0) for name in names], dtype=float)


def _table(rows: Sequence[Row], names: Sequence[str]) -> np.ndarray:
    return np.array([_factors(row.terms, names) for row in rows]).reshape(len(rows), len(names))
