"""The ``Quantity`` of every name of one task, and the phrases that reports build from them."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from metaopt.core.formatting import listing
from metaopt.core.inference import group_of, inferred
from metaopt.core.quantities import GROUP_TITLES, LARGE, Quantity

_MOST_PHRASES = 8


class OptionalSite(NamedTuple):
    """A site where nothing is built if its variable ``switch`` is ``off``. Its ``variables`` then mean nothing."""

    name: str
    switch: str
    off: str | int
    variables: Sequence[str]


@dataclass(frozen=True)
class Labels:
    """Call it with a name for its ``Quantity``: the one that is stated, or else one read from the name.

    >>> Labels()("roof_area_m2").heading
    'Roof area (m²)'

    Attributes:
        stated: What the problem says itself.
        units: Those that its variables, objectives and constraints declare.
        variables: The names of its variables.
        scales: Typical sizes, where they are known.
        sites: Those of a portfolio.
    """

    stated: Mapping[str, Quantity] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    variables: Collection[str] = ()
    scales: Mapping[str, float] = field(default_factory=dict)
    sites: Sequence[OptionalSite] = ()

    def __call__(self, name: str) -> Quantity:
        if limited := self._limited(name):
            return self(limited)
        unit = self.units.get(name, "")
        quantity = self.stated.get(name) or inferred(name, unit)
        unit, group = quantity.unit or unit, quantity.group
        if name in self.variables and group != "control":
            group = "size"
        scale = min(self.scales.get(name) or 1.0, 1.0) if quantity.scale == 1 else quantity.scale
        return replace(quantity, unit=unit, scale=scale, group=group_of(name, unit) if group == "other" else group)

    def _limited(self, name: str) -> str:
        """What a bound such as ``pv_kw.upper``, or a goal's limit such as ``cap_investment``, is on. Else nothing."""
        variable, _, side = name.rpartition(".")
        if side in ("lower", "upper") and variable in self.variables:
            return variable
        kind, _, output = name.partition("_")
        is_own = name in self.stated or name in self.variables
        return output if kind in ("cap", "floor") and name in self.units and not is_own else ""

    def the(self, name: str) -> str:
        """Inside a sentence: "the net present value", but "f"."""
        quantity = self(name)
        return name if quantity.label == name else f"the {quantity.noun}"

    def limit(self, name: str) -> str:
        """A constraint or a bound inside a sentence: "the limit on investment", "the upper bound on PV"."""
        quantity, limited = self(name), self._limited(name)
        if limited and name.startswith(f"{limited}."):
            return f"the {name.rpartition('.')[2]} bound on {quantity.noun}"
        if quantity.noun.endswith(" limit"):
            return f"the {quantity.noun}"
        if limited or name in self.stated:
            return f"the limit on {quantity.noun}"
        return f"the constraint {name}" if quantity.label == name else f'the limit "{quantity.label}"'

    def limits(self, names: Iterable[str]) -> str:
        return listing([self.limit(name) for name in names])

    def meaning(self, name: str, doc: str) -> str:
        """A constraint's ``doc``. One that names an output or a key, and then a bare limit, is put in words."""
        subject, unit = re.escape(self._limited(name)), re.escape(self(name).unit)
        stated = re.fullmatch(rf"(?:(\S+):|{subject}) (at most|at least) (-?\d[-+\d.,e]*)(?: {unit})?", doc)
        if not stated:
            return doc
        key, side, value = stated[1], stated[2], float(stated[3].replace(",", ""))
        is_round = abs(value) >= LARGE and float(f"{value:.4g}") == value
        return f"{key}: " * bool(key) + f"{side} {self(name).brief(value) if is_round else self.exact(name, value)}"

    def excess(self, name: str, amount: float, doc: str = "") -> str:
        """A limit and how far it is missed: "the limit on roof area by 30 m² (at most 900 m²)"."""
        meaning = re.sub(r"^\w+\.[\w.]+(?=: )", r"`\g<0>`", self.meaning(name, doc))
        return f"{self.limit(name)} by {self.change(name, amount)}" + f" ({meaning})" * bool(meaning)

    def exact(self, name: str, value: float) -> str:
        """A value that the user gave, such as a limit, with its unit and all its digits."""
        return replace(self(name), decimals=None, figures=10, scale=1e-30).text(value)

    def change(self, name: str, amount: float | None) -> str:
        """A difference, however small or large, with its unit."""
        if amount and abs(amount) < 1e-12 * self(name).scale:
            amount = 0.0
        quantity = replace(self(name), decimals=None, figures=3, scale=1e-30)
        if quantity.shown_unit == "%" and amount is not None:
            return replace(quantity, unit="percentage points").text(amount * quantity.factor)
        return quantity.brief(amount)

    def unbuilt(self, design: Mapping[str, Any]) -> dict[str, OptionalSite]:
        """Each variable of a site where this design builds nothing, with that site."""
        return {name: site for site in self.sites if design.get(site.switch) == site.off for name in site.variables}

    def design(self, design: Mapping[str, Any]) -> str:
        """In words, without a controller's settings: "66.7 kW of PV and 2 wind turbines, and no battery power"."""
        names = [name for name in design if self(name).group != "control"] or list(design)
        unbuilt = self.unbuilt(design)
        if not (names := [name for name in names if name not in unbuilt]) and unbuilt:
            return "nothing built"
        phrases = {name: self(name).phrase(design[name]) for name in names}
        absent = [self(name).noun for name in names if phrases[name] == f"no {self(name).noun}"]
        built = [phrases[name] for name in names if phrases[name] != f"no {self(name).noun}"]
        if len(names) > _MOST_PHRASES:
            shown = (built or list(phrases.values()))[: _MOST_PHRASES - 2]
            return f"{', '.join(shown)}, and {len(names) - len(shown):,} more"
        none = f"no {listing(absent, 'or')}" if absent else ""
        return ", and ".join(filter(None, [listing(built), none]))

    def grouped(self, names: Iterable[str]) -> dict[str, list[str]]:
        """The names under the title of each group. Variables come first, and outputs in the order that is stated."""
        places = {name: place for place, name in enumerate(dict.fromkeys([*self.variables, *self.stated]))}
        groups: dict[str, list[str]] = {title: [] for title in GROUP_TITLES.values()}
        for name in sorted(dict.fromkeys(names), key=lambda name: places.get(name, len(places))):
            groups[GROUP_TITLES[self(name).group]].append(name)
        return {title: members for title, members in groups.items() if members}
