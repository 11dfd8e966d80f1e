import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from metaopt.cli import app
from metaopt.core.notes import is_important
from metaopt.energy.timeaxis import TimeAxis
from metaopt.errors import InputError
from metaopt.inputs.tariffs.billing import bill
from metaopt.inputs.tariffs.source import read_tariff
from metaopt.inputs.tariffs.urdb_exports import is_export_rule
from metaopt_problems.site import Site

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
    assert [warning for warning in tariff.warnings if not is_export_rule(warning)] == []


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
    ("fields", "words", "ranks_high"),
    [
        ({"demandreactivepowercharge": 0.5}, "demandreactivepowercharge", False),
        ({"demandReactPwrCharge": 0.5}, "demandReactPwrCharge", False),
        ({"coincidentratestructure": [[{"rate": 3}]]}, "coincidentratestructure", True),
        ({"demandweekdayschedule": HALF_DAYS}, "demandweekdayschedule", True),
        ({"demandratchetpercentage": [0.6] * 12}, "`demandratchetpercentage` is left out", True),
        ({"lookbackpercent": 0.5}, "`lookbackpercent` is left out", True),
        ({"lookbackrange": 6}, "no ratchet", False),
        ({"energyattrs": [{"Rider": "0.01"}]}, "energyattrs", False),
        ({"dgrules": "Buy All Sell All"}, "dgrules", True),
        ({"dgrules": "Net Billing Hourly"}, "dgrules", False),
        ({"usenetmetering": True}, "usenetmetering", True),
        ({"servicetype": "Delivery"}, "leaves out the supply", True),
        ({"serviceType": "Energy"}, "leaves out its delivery", True),
        ({"enddate": "1383199200"}, "2013-10-31", False),
        ({"endDate": {"$date": 1383199200000}}, "2013-10-31", False),
        ({"endDate": {"$date": "2013-10-31T06:00:00Z"}}, "2013-10-31", False),
        ({"peakkwcapacitymin": 400}, "`peakkwcapacitymin` 400", False),
        ({"fixedchargeeaaddl": 9}, "fixedchargeeaaddl", False),
        ({"fixedchargefirstmeter": 9, "fixedmonthlycharge": 8}, "`fixedmonthlycharge` differs", False),
        ({"mincharge": 9, "minmonthlycharge": 8}, "`minmonthlycharge` differs", False),
        ({"flatdemandunit": "kW", "flatDemandUnits": "hp"}, "`flatDemandUnits` differ", False),
        ({"flatdemandstructure": [[{"rate": 1, "sell": 1}]]}, "`sell` of `flatdemandstructure`", False),
        ({"energyratestructure": [[{"unit": "kWh"}]]}, "has no rate", True),
        ({"demandComments": "Billed demand is at least 50 kW."}, "demandComments", False),
        ({"a_field_of_next_year": 1}, "a_field_of_next_year", False),
    ],
)
def test_what_is_not_billed_is_named_and_ranked(read, fields, words, ranks_high):
    (warning,) = read(FLAT | {"dgrules": "Net Billing Instantaneous"} | fields).compile(AXIS).warnings
    assert words in warning
    assert is_important(warning) == ranks_high


def summer(kw, otherwise_kw):
    index = TimeAxis.for_year(2018).index
    return pd.Series(np.where(index.month.isin([6, 7, 8]), kw, otherwise_kw), index)


def test_a_monthly_minimum_stays_monthly_under_net_metering(read):
    record = {"energyratestructure": [[{"rate": 0.2}]], "dgrules": "Net Metering", "mincharge": 100}
    lines = bill(summer(10, 0.01), read(record))
    assert lines.attrs["total"] == pytest.approx(5316)  # SAM's
    assert lines.groupby("month")["amount"].sum().tolist() == pytest.approx([100] * 5 + [1440, 1488, 1488] + [100] * 4)


def test_a_ratchet_reaches_tiers_in_kwh_per_kw(read):
    record = {"energyratestructure": [[{"rate": 0.12, "max": 200, "unit": "kWh/kW"}, {"rate": 0.05}]]}
    record |= {"lookbackpercent": 0.8, "lookbackrange": 11}
    with_demand = record | {"flatdemandstructure": [[{"rate": 10}]]}
    assert bill(summer(100, 40), read(with_demand)).attrs["total"] == pytest.approx(48_624)  # SAM's
    assert bill(summer(100, 40), read(record)).attrs["total"] == pytest.approx(48_624 - 10 * (3 * 100 + 9 * 80))


@pytest.mark.parametrize(
    ("shares", "demand"),
    [([0.35] * 12, 5302.5), ([35] * 12, 5302.5), ([0.35] + [0] * 11, 5302.5), ([0] + [0.35] * 11, 1171.5)],
)
def test_the_older_ratchet_field_gives_reopts_demand_charge(read, shares, demand):
    """The prices are those of Wallingford's primary service. Only the peaks of months with a share count."""
    record = FLAT | {"flatdemandstructure": [[{"rate": 11.5}], [{"rate": 10.5}]], "demandratchetpercentage": shares}
    kw = np.where(np.arange(8760) == 8, 100.0, 1.0)
    lines = bill(kw, read(record | {"flatdemandmonths": [1] * 4 + [0] * 6 + [1] * 2}), 2022)
    assert lines.loc[lines["kind"] == "demand", "amount"].sum() == pytest.approx(demand)


SELLING = {"energyratestructure": [[{"rate": 0.1, "sell": 0.05}]]}
EXPORTING_KW = np.tile([10, -4], 4380)


@pytest.mark.parametrize(
    ("record", "taken", "other", "total"),
    [
        (FLAT, 4380, "year", 2628),
        (SELLING, 3504, "year", 2628),
        (FLAT | {"usenetmetering": True}, 2628, "off", 4380),
        (SELLING | {"usenetmetering": "true"}, 2628, "off", 3504),
    ],
)
def test_an_open_export_rule_is_told_with_a_key_that_gives_the_other(read, tmp_path, record, taken, other, total):
    tariff, file = read(record), tmp_path / "rate.json"
    for kw, ranks_high in ((np.abs(EXPORTING_KW), False), (EXPORTING_KW, True)):
        about = bill(kw, tariff, 2023).attrs
        (warning,) = filter(is_export_rule, about["warnings"])
        assert f'net_metering = "{other}"' in warning
        assert is_important(warning) == ranks_high
    assert about["total"] == pytest.approx(taken)
    changed = [read(record, net_metering=other), read_tariff({"file": file, "net_metering": other})]
    for compiled in (each.compile(AXIS) for each in changed):
        assert compiled.total(EXPORTING_KW) == pytest.approx(total)
        assert not any(map(is_important, compiled.warnings))
    assert changed[0].replace(net_metering=tariff.net_metering).compile(AXIS).total(EXPORTING_KW) == pytest.approx(
        taken
    )


@pytest.mark.parametrize(
    "rule", [{}, {"dgrules": "Net Billing Instantaneous"}, {"dgrules": "Net Billing Hourly", "usenetmetering": True}]
)
def test_a_bill_and_a_site_say_once_that_exports_earn_nothing(read, rule):
    tariff, pv = read(FLAT | rule), {"values": np.full(8760, 0.2), "cost_per_kw": 900}
    site = Site.build({"year": 2023, "load": {"values": np.ones(8760)}, "pv": pv, "tariff": tariff})
    for warnings in (bill(EXPORTING_KW, tariff, 2023).attrs["warnings"], site.notes()):
        assert " ".join(warnings).count("exports earn nothing") == 1


def test_the_command_takes_the_other_export_rule(read, tmp_path):
    read(SELLING)
    pd.Series(EXPORTING_KW, AXIS.index.rename("time"), name="kW").to_csv(tmp_path / "load.csv")
    words = ["bill", str(tmp_path / "load.csv"), str(tmp_path / "rate.json"), "--net-metering", "year"]
    assert "2,628.00 USD" in CliRunner().invoke(app, words, catch_exceptions=False).stdout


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


def test_real_records_leave_out_only_reactive_power(shared_data):
    files = sorted((shared_data / "tariffs").glob("*.json"))
    warnings = [warning for file in files for warning in read_tariff(file).compile(AXIS, may_export=False).warnings]
    assert ["react" in warning.casefold() for warning in warnings if "not modelled" in warning] == [True] * 3
    assert not any(map(is_important, warnings))


def test_reopts_test_of_a_ratchet(shared_data):
    kw = np.loadtxt(shared_data / "load" / "reopt_midrise_apartment_8760.csv")
    lines = bill(kw * 24_000 / kw.sum(), shared_data / "reopt" / "urdb_wallingford_539f6a23.json", 2017)
    assert lines.loc[lines["kind"] == "demand", "amount"].sum() == pytest.approx(721.99, abs=0.005)
