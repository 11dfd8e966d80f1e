"""metaopt inspect: what a file holds, and what was assumed to read it."""

from pathlib import Path
from typing import Annotated, Any

import typer

from metaopt.cli.output import JsonFlag, print_json, warn


def _key(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="What the file leaves open (the same keys serve in a study)")


def inspect_file(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="A file, or several that form one series.")],
    kind: Annotated[str, typer.Option(help="load, weather, price, generation, sessions or factor (CO2).")] = "load",
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Save a plot of the year: PNG, SVG or PDF.")] = None,
    as_json: JsonFlag = False,
    column: Annotated[str | None, _key("The column of values, by name or number.")] = None,
    channel: Annotated[str | None, _key("The meter, register or area whose rows to keep.")] = None,
    sheet: Annotated[str | None, _key("A workbook's sheet.")] = None,
    unit: Annotated[str | None, _key("Such as kW, kWh, EUR/MWh or W/kWp.")] = None,
    timezone: Annotated[str | None, _key("Such as Europe/Zagreb or UTC+07:00.")] = None,
    stamps: Annotated[str | None, _key("What a stamp marks: start, middle or end.")] = None,
    date_order: Annotated[str | None, _key("dmy, mdy or ymd.")] = None,
    decimal: Annotated[str | None, _key("The decimal mark: . or ,")] = None,
    step_minutes: Annotated[int | None, _key("The step of values without stamps.")] = None,
    cumulative: Annotated[bool | None, _key("Whether the values are a meter's running total.")] = None,
    year: Annotated[int | None, _key("The year to keep, or that of values without stamps.")] = None,
    shift_hours: Annotated[float | None, _key("Added to every stamp.")] = None,
    gaps: Annotated[str | None, _key("Which gaps to mend: short, fill or zero.")] = None,
    scale: Annotated[float | None, _key("Multiplies every value.")] = None,
    rating_kw: Annotated[float | None, _key("The rating of a plant whose output was measured.")] = None,
    arrival: Annotated[str | None, _key("A charging log's column of plug-in times.")] = None,
    departure: Annotated[str | None, _key("Its column of plug-out times.")] = None,
    duration: Annotated[str | None, _key("Or its column of times plugged in.")] = None,
    energy: Annotated[str | None, _key("Its column of energy.")] = None,
    charger: Annotated[str | None, _key("Its column of chargers.")] = None,
    power: Annotated[str | None, _key("Its column of power limits.")] = None,
    power_kw: Annotated[float | None, _key("Or one power limit for all its sessions.")] = None,
) -> None:
    """Show what a load, weather, price, generation or session file holds, and what was assumed to read it."""
    keys = {name: value for name, value in locals().items() if value is not None}
    for name in ("files", "kind", "plot", "as_json"):
        keys.pop(name, None)

    from metaopt.inputs import inspection

    found = inspection.inspect_file(files, kind, **keys)
    for message in found.summary["warnings"]:
        warn(message)
    if plot is not None:
        found.plot(plot)
    if as_json:
        print_json(found.summary)
        return
    shown = {key: value for key, value in found.summary.items() if key != "warnings" and value is not None}
    for key, value in shown.items():
        text = f"{value:,.3f}".rstrip("0").rstrip(".") if isinstance(value, float) else value
        print(f"{key:<{max(map(len, shown))}}  {text}")
