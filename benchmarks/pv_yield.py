"""Yearly PV yield beside PySAM's PVWatts 8, for the same systems on one NSRDB weather file.

Usage: python benchmarks/pv_yield.py NSRDB_FILE.csv
"""

import sys

import numpy as np
import pvlib
from PySAM import Pvwattsv8

from metaopt.energy.solar import PvSystem, pv_per_kw

SYSTEMS = {
    "open rack, tilt 20": PvSystem(tilt=20),
    "default (tilt = latitude)": PvSystem(),
    "flat": PvSystem(tilt=0),
    "west, tilt 30": PvSystem(tilt=30, azimuth=270),
    "DC/AC 1.6, tilt 20": PvSystem(tilt=20, dc_ac_ratio=1.6),
    "roof, tilt 20": PvSystem(tilt=20, mounting="roof"),
    "one-axis tracker": PvSystem(tracking="one_axis"),
}


def pvwatts_per_kw(file: str, latitude: float, system: PvSystem) -> np.ndarray:
    model = Pvwattsv8.default("PVWattsNone")
    model.SolarResource.assign({"solar_resource_file": file, "use_wf_albedo": 0, "albedo": [system.albedo] * 12})
    design = model.SystemDesign
    design.tilt, design.azimuth = system.orientation(latitude)
    design.array_type = 3 if system.tracking == "one_axis" else int(system.mounting == "roof")
    design.system_capacity, design.dc_ac_ratio, design.gcr = 100, system.dc_ac_ratio, system.ground_cover
    design.losses, design.inv_eff = 100 * system.losses, 100 * system.inverter_efficiency
    model.execute()
    return np.array(model.Outputs.gen) / 100


def main(file: str) -> None:
    weather, site = pvlib.iotools.read_nsrdb_psm4(file)
    print(f"{'kWh per kW':28}{'metaopt':>9}{'PVWatts':>9}{'differs':>9}{'hourly RMS, kW/kW':>19}")
    for name, system in SYSTEMS.items():
        ours = pv_per_kw(weather, site["latitude"], site["longitude"], system).to_numpy()
        peer = pvwatts_per_kw(file, site["latitude"], system)
        rms = np.sqrt(np.mean((ours - peer) ** 2))
        print(f"{name:28}{ours.sum():9.1f}{peer.sum():9.1f}{ours.sum() / peer.sum() - 1:+9.2%}{rms:19.4f}")


if __name__ == "__main__":
    main(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
