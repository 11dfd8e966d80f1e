"""How a convex two-stage problem is stated: columns chosen first, and totals that operating them then yields."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np


@dataclass(frozen=True)
class Column:
    """A first-stage variable, with bounds in its own unit: ``Column("pv_kw", 0, 500)``. The oracle need not know it."""

    name: str
    lower: float = 0.0
    upper: float = np.inf
    integer: bool = False


@dataclass(frozen=True)
class Row:
    """``sum of factor * value <= upper`` over columns and totals by name. A total's factor must not be negative.

    The row holds while its excess is at most 1e-9 of ``scale``, and broken rows are compared as excess / ``scale``.
    A budget: ``Row("budget", {"pv_kw": 700, "battery_kwh": 200}, upper=1e5, scale=1e5)``.
    """

    name: str
    terms: Mapping[str, float]
    upper: float = 0.0
    scale: float = 1.0


@dataclass(frozen=True)
class Response:
    """The cheapest operation of a design at given prices, and cuts: by default one for each block of the operation.

    For every design x and every operation of it, the totals of cut k's block times these prices are at least
    ``constants[k] + slopes[k] @ x``, with x in the order of ``Oracle.variables``. At the design that was operated, the
    cuts together are tight.

    Attributes:
        entries: The cut and the variable of each of ``slopes``, which then leaves out the zeros. Repeats add up.
        in_rows: Totals that the cuts leave out, since the oracle's rows state them in terms of its columns.
        operation: Anything that the oracle wants back, should this turn out to be the best design.
        blocks: The block of each cut, where a block can have several.
        moved: Columns that the oracle changed before it operated the design, since that is cheaper, with their values.
            Only the oracle and its rows may mention them.
    """

    totals: Mapping[str, float]
    constants: np.ndarray
    slopes: np.ndarray
    entries: tuple[np.ndarray, np.ndarray] | None = None
    in_rows: Collection[str] = ()
    operation: Any = None
    blocks: np.ndarray | None = None
    moved: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Disjunction:
    """A choice of sides within some ``blocks``: of its ``binaries``, the first few are 1 and the others 0.

    ``sizes`` and ``columns`` are all else that those blocks' cuts, and the rows that the choice bears on, mention.
    The ``sizes`` are those that other blocks share.
    """

    binaries: Sequence[str]
    blocks: Sequence[int]
    sizes: Sequence[str]
    columns: Sequence[str]


class Oracle(Protocol):
    """The second stage. Every design can be operated: what cannot be done is a total, which a row then limits.

    An oracle that gains by stopping short has a method ``allow``, which is told how far above the least its next
    responses may be. Their cuts must hold all the same.
    """

    @property
    def variables(self) -> Sequence[str]:
        """The columns that its cuts mention."""

    @property
    def floors(self) -> Mapping[str, float]:
        """Its totals, each with the least that a block can contribute: 0 or minus infinity."""

    @property
    def blocks(self) -> int: ...

    @property
    def columns(self) -> Sequence[Column]:
        """Columns of its own that join the blocks. It ignores their values in a design."""

    @property
    def rows(self) -> Sequence[Row]:
        """What bounds those columns."""

    def __call__(self, design: Mapping[str, float], prices: Mapping[str, float]) -> Response:
        """Minimise the sum of prices times totals. Every total has a price, and none is negative."""
