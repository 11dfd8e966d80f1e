"""A picture of a series, in which a wrong zone, unit or date order stands out."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.figure import Figure

from metaopt.errors import InputError

_UNITS = {"kw_per_kw": "kW per kW", "kg_per_kwh": "kg per kWh", "_kw": "kW", "_per_mwh": "per MWh"}
_UNITS |= {"_w_m2": "W/m²", "_m_s": "m/s"}


def save_year_plot(data: pd.DataFrame, title: str, path: Path) -> None:
    """The first column's daily range, above a map of its hours by day. Gaps are grey."""
    name, clock = data.columns[0], pd.DatetimeIndex(data.index).tz_localize(None)
    values = pd.Series(data[name].to_numpy(), index=clock)
    daily = values.groupby(clock.normalize()).agg(["min", "mean", "max"])
    hours = values.groupby([clock.hour, clock.normalize()]).mean().unstack().reindex(index=range(24))
    ending = next((ending for ending in _UNITS if name.endswith(ending)), "")
    what = name.removesuffix(ending).replace("_", " ").capitalize().replace("Ghi", "GHI")
    label = f"{what} ({_UNITS[ending]})" if what and ending else _UNITS.get(ending, name)

    figure = Figure(figsize=(10, 6), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True)
    middles = daily.index + pd.Timedelta(hours=12)
    top.fill_between(middles, daily["min"], daily["max"], color="#9ecae1", linewidth=0, label="Daily range")
    top.plot(middles, daily["mean"], color="#08519c", linewidth=1, label="Daily mean")
    top.set_ylabel(label)
    top.set_title(title, loc="left", parse_math=False)
    top.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderpad=0)
    first = dates.date2num(daily.index[0])
    low, high = np.nanpercentile(hours.to_numpy(float), [0.5, 99.5])
    extent = (first, first + len(daily), 0, 24)
    image = bottom.imshow(
        hours, origin="lower", aspect="auto", extent=extent, vmin=low, vmax=high, interpolation="none"
    )
    bottom.set(ylabel="Hour of the day", yticks=range(0, 25, 6), facecolor="0.8")
    bottom.xaxis.set_major_formatter(dates.ConciseDateFormatter(bottom.xaxis.get_major_locator(), show_offset=False))
    figure.colorbar(image, ax=bottom, label=label, extend="both")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # a file's name may be in a script that the font lacks
            figure.savefig(path, dpi=130)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: the plot cannot be saved ({error}). Name a .png, .svg or .pdf file.") from None
