import json

import numpy as np
import pytest

from metaopt.energy.timeaxis import TimeAxis
from metaopt.errors import InputError
from metaopt.inputs.tariff import read_tariff

AXIS = TimeAxis.for_year(2023)
FLAT = {"energyratestructure": [[{"rate": 0.08, "adj": 0.02}]]}
TWO_TIERS = [{"max": 100, "rate": 0.2}, {"rate": 0.1}]
HALF_DAYS = [[0] * 12 + [1] * 12] * 12


@pytest.fixture
def read(tmp_path):
    def read(record, **keys):
        (tmp_path / "rate.json").write_text(json.dumps(record), encoding="utf-8")
        return read_tariff(tmp_path / "rate.json", **keys)

    return read


def tiers_in(unit):
    return {"energyratestructure": [[tier | {"unit": unit} for tier in TWO_TIERS]]}


@pytest.mark.parametrize(
    ("record", "january"),
    [
        (FLAT, 744),
        ({"items": [FLAT]}, 744),
        (json.dumps({"items": [FLAT]}), 744),
        ([{"energyRateStrux": [{"energyRateTiers": [{"rate": 0.1}]}], "energyWeekdaySched": [[0] * 24] * 12}], 744),
        (FLAT | {"fixedchargefirstmeter": 2, "fixedchargeunits": "$/day"}, 744 + 62),
        (FLAT | {"fixedmonthlycharge": 5, "fixedchargefirstmeter": 5}, 749),
        (FLAT | {"mincharge": 30, "minchargeunits": "$/day"}, 930),
        (FLAT | {"minmonthlycharge": 800}, 800),
        (FLAT | {"fueladjustmentsmonthly": [0.01] + [0] * 11}, 744 + 74.4),
        (tiers_in("kWh"), 744 + 10),
        (tiers_in("kWh daily"), 744 + 310),
        (tiers_in("kWh/kW"), 744 + 100),
        (FLAT | {"flatdemandstructure": [[{"rate": 1}]], "flatdemandunit": "kW daily"}, 744 + 310),
        (FLAT | {"flatdemandstructure": [[{"rate": 7.457}]], "flatDemandUnits": "hp"}, 744 + 100),
        (
            {"energyratestructure": [TWO_TIERS, [{"rate": 0.3}]]}
            | {"energyweekdayschedule": HALF_DAYS, "energyweekendschedule": HALF_DAYS},
            (744 + 10) / 2 + 3720 * 0.3,
        ),
    ],
)
def test_january_at_ten_kw(read, record, january):
    tariff = read(record).compile(AXIS)
    assert tariff.itemise(np.full(8760, 10))[0].sum() == pytest.approx(january)
    assert tariff.warnings == ()


def test_lookback(read):
    record = FLAT | {"flatdemandstructure": [[{"rate": 1}]], "lookbackpercent": 0.5, "lookbackrange": 2}
    kw = np.zeros(8760)
    kw[-1] = 100
    assert read(record).compile(AXIS).itemise(kw)[:, 1].tolist() == [50, 50] + [0] * 9 + [100]


def test_exports_earn_the_sell_price_or_net_metering(read):
    kw = np.tile([10, -4], 4380)
    selling = {"energyratestructure": [[{"rate": 0.1, "sell": 0.05}]]}
    totals = [read(r).compile(AXIS).total(kw) for r in (FLAT, selling, selling | {"dgRules": "Net Metering"})]
    assert totals == pytest.approx([4380, 4380 * 0.8, 4380 * 0.6])
    assert read(FLAT, export={"price": 0.05}).compile(AXIS).total(kw) == pytest.approx(totals[1])


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("demandreactivepowercharge", 0.5),
        ("demandReactPwrCharge", 0.5),
        ("coincidentratestructure", [[{"rate": 3}]]),
        ("demandratchetpercentage", [0.6] * 12),
        ("energyattrs", [{"Rider": "0.01"}]),
        ("lookbackpercent", 0.5),
        ("dgrules", "Buy All Sell All"),
        ("a_field_of_next_year", 1),
    ],
)
def test_what_is_not_modelled_is_named(read, field, value):
    (warning,) = read(FLAT | {field: value}).compile(AXIS).warnings
    assert field in warning


@pytest.mark.parametrize(
    ("record", "words"),
    [
        ({"items": [FLAT, FLAT]}, "2 URDB records"),
        ({"items": []}, "0 URDB records"),
        ("not a record", "not valid JSON"),
        ({"name": "listing only"}, "detail=full"),
        ({"energyratestructure": [[{"rate": "n/a"}]]}, "'n/a' is not a number"),
        ({"energyratestructure": [TWO_TIERS[::-1]]}, "needs a max"),
        ({"energyratestructure": [TWO_TIERS] * 2}, "energyweekdayschedule"),
        (FLAT | {"energyweekdayschedule": HALF_DAYS}, "names period 1"),
        (tiers_in("kWh/hp"), "kwh/hp"),
        (FLAT | {"fixedchargeunits": "$/week"}, "fixedchargeunits"),
    ],
)
def test_broken_records_are_refused(read, record, words):
    with pytest.raises(InputError, match=f"rate.json.*{words}"):
        read(record)


def test_real_records_warn_only_of_reactive_power(shared_data):
    files = sorted((shared_data / "tariffs").glob("*.json"))
    warnings = [warning for file in files for warning in read_tariff(file).compile(AXIS).warnings]
    assert len(warnings) == 3
    assert all("react" in warning.casefold() for warning in warnings)
