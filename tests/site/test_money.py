"""Tax, incentives and fixed costs, against published figures and the plain programme."""

import numpy as np
import pytest

from metaopt import InputError
from metaopt.core.problem import Task
from metaopt.core.variables import stack
from metaopt.sizing.fast import FastMethod
from metaopt.toolkit import Accounts, Asset, Expression, Money, Purchase

SIZES = {"pv_kw": 80, "battery_kw": 20, "battery_kwh": 70}
TAXED = {"tax_rate": 0.3, "escalate_first_year": True, "price_escalation": 0.03, "cost_escalation": 0.02}
LISTED = {"tax_credit": 0.3, "depreciation": [0.5, 0.3, 0.2]}


def test_reopts_effective_price():
    pv = Purchase("PV", Asset(tax_credit=0.3, depreciation="macrs_5"), 2000, Expression.of("pv_kw"))
    money = Money(discount_rate=0.081, tax_rate=0.26)
    assert Accounts(money, {"pv_kw": pv}).cost.terms["pv_kw"] == pytest.approx(1087.2263, abs=5e-5)
    assert sum(money.cash_flows([(pv.asset, 2000)]).values()) @ money.discount == pytest.approx(-1087.2263, abs=5e-5)


def test_several_rebates_in_reopts_order():
    """Its case of incentives: the utility's, the state's on what they leave, and a federal rebate beside the tax."""
    rebates = [{"share": 0.1, "max_rebate": 1e4}, {"per_kw": 50}, {"share": 0.2, "max_rebate": 1e4}, {"per_kw": 200}]
    pv = Asset.build(
        {"tax_credit": 0.3, "depreciation": "macrs_5", "rebates": [*rebates, {"per_kw": 100, "tax": "none"}]}
    )
    money = Money(discount_rate=0.081, tax_rate=0.26)
    accounts = Accounts(money, {"pv_kw": Purchase("PV", pv, 2000, Expression.of("pv_kw"))})
    size_kw, basis = np.array([10, 40, 100]), np.array([10 * (1750 * 0.8 - 200), 40 * 1550 - 1e4, 100 * 1750 - 2e4])
    assert accounts.cost(accounts.values({"pv_kw": size_kw})) == pytest.approx(basis * 1087.2263 / 2000 - 100 * size_kw)


@pytest.mark.parametrize("period", [3, 5, 7, 10, 15, 20])
def test_macrs_follows_its_rule(period):
    """Declining balance from the middle of the first year, and a straight line once that gives more."""
    rate = (2 if period < 15 else 1.5) / period
    shares = [rate / 2]
    for year in range(1, period + 1):
        shares.append((1 - sum(shares)) * min(max(rate, 1 / (period - year + 0.5)), 1))
    assert Asset(depreciation=f"macrs_{period}").deductions(period + 1)[1:] == pytest.approx(shares, abs=1e-4)


@pytest.mark.parametrize(
    ("keys", "deducted"),
    [
        ({"depreciation": "straight_line"}, [0.25] * 4),
        ({"depreciation": "straight_line", "depreciation_years": 2, "bonus_depreciation": 0.6}, [0.8, 0.2, 0, 0]),
        ({"depreciation": "declining_balance"}, [0.5, 0.25, 0.125, 0.125]),
        ({"depreciation": "declining_balance", "depreciation_rate": 0.2}, [0.2, 0.16, 0.128, 0.512]),
        ({"depreciation": [0.2] * 5}, [0.2, 0.2, 0.2, 0.4]),
        ({"depreciation": [1], "tax_credit": 0.4, "credit_basis_reduction": 1}, [0.6, 0, 0, 0]),
    ],
)
def test_depreciation_by_worked_examples(keys, deducted):
    assert Asset.build(keys).deductions(4) == pytest.approx([0, *deducted])


@pytest.mark.parametrize(
    ("battery", "cause"),
    [
        ({"depreciation": [20, 80]}, "add up to 100"),
        ({"depreciation": "macrs5"}, "macrs_5"),
        ({"depreciation": "macrs_5", "depreciation_years": 9}, "depreciation_years needs"),
        ({"depreciation_rate": 0.2}, "depreciation_rate needs"),
        ({"tax_credit": 30}, "tax_credit"),
        ({"replacement_year": 5, "life_years": 5}, "Remove one"),
        ({"replacement_year": 5, "cycle_life": 5000}, "cycle_life decides"),
    ],
)
def test_a_slip_is_named(short, battery, cause):
    with pytest.raises(InputError, match=cause):
        short(battery=battery)


def drawn_terms(seed):
    """Every key at once, with caps that bind for some seeds."""
    rng = np.random.default_rng(seed)

    def table(**own):
        shares = {"tax_credit": rng.uniform(0, 0.3), "bonus_depreciation": rng.uniform(0, 0.6)}
        rebate = {"rebate_per_kw": rng.uniform(0, 6), "rebate_tax": ("basis", "income", "none")[seed % 3]}
        sums = {"max_rebate": rng.uniform(50, 600), "om_per_kw": rng.uniform(0, 0.3), "fixed_cost": 60 * (seed == 2)}
        return shares | rebate | sums | {"depreciation": rng.dirichlet(np.ones(6)).tolist()} | own

    paid = {"production_payment_per_kwh": 0.03, "production_payment_years": 8, "om_per_kwh": 0.01}
    replaced = {"replacement_year": 12} if seed % 2 else {"life_years": 8}
    replaced |= {"inverter_replacement_year": 7} if seed else {}
    further = [{"share": 0.1, "max_rebate": 250 * seed + 100}, {"per_kw": 1, "tax": "none"}, {"share": 0.05}]
    return TAXED | {
        "tax_rate": rng.uniform(0.1, 0.4),
        "escalate_first_year": bool(seed % 2),
        "fixed_cost": 40 * (seed == 2),
        "om_per_year": 5 * (seed == 2),
        "grant_share": 0.1,
        "grant": rng.uniform(100, 1200),
        "loan_share": 0.5,
        "loan_rate": 0.07,
        "loan_years": 10,
        "deductible_interest": seed != 1,
        "grid": {"cost_per_kw": 2, "om_per_kw": 0.05, "depreciation": [0.5, 0.5]},
        "pv": table(**paid, rebates=further, max_production_payment=rng.uniform(20, 250)),
        "battery": table(**replaced, om_per_kwh=0.05, rebate_per_kwh=1, replacement_cost_per_kwh=3),
    }


FIXED = {"pv": LISTED | {"fixed_cost": 100}, "battery": {"fixed_cost": 100}}
PAID = {"production_payment_per_kwh": 0.005, "production_payment_years": 10}
CASES = {f"seed {seed}": (drawn_terms(seed), "pv battery") for seed in range(3)} | {
    "not worth a battery": (FIXED | {"battery": {"fixed_cost": 30_000}}, "pv"),
    "not worth starting": (FIXED | {"fixed_cost": 9000}, ""),
    "fixed costs in the budget": (FIXED | {"limits": {"budget": 6000}}, "pv battery"),
    "held to the paid size": ({"pv": PAID | {"max_production_payment_kw": 160, "module_kw": 0.3}}, "pv battery"),
    "too large to be paid": ({"pv": PAID | {"max_production_payment_kw": 10, "om_per_year": 3}}, "pv battery"),
    "payments as output fades": (
        {
            "years": 3,
            "tax_rate": 0.2,
            "pv": {"cost_per_kw": 14, "degradation": 0.1, "replacement_year": 2, "replacement_cost_per_kw": 1}
            | {"production_payment_per_kwh": 0.1, "max_production_payment": 150},
            "battery": {"cost_per_kwh": 0.7, "cost_per_kw": 1},
        },
        "pv battery",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_optimum_is_that_of_a_plain_programme(name, short, solve, least_present_cost):
    keys, built = CASES[name]
    site = short(**keys)
    task, solution = solve(site)
    best = solution.best
    assert solution.status == "proven"
    assert best.metrics["net_present_cost"] == pytest.approx(least_present_cost(site), rel=2e-6)
    assert [kind for kind in ("pv", "battery") if (best.metrics | best.x)[f"{kind}_kw"]] == built.split()
    assert name != "held to the paid size" or best.x["pv_modules"] == 533
    flows = sum(site.model.cash_flows(best.x, site.operation(best.x).totals).values())
    assert flows @ site.discount == pytest.approx(best.objective, abs=1e-6)
    assert not built or flows @ (1 + best.metrics["irr"]) ** -np.arange(len(flows)) == pytest.approx(0, abs=1e-6)
    batch = task.assess(stack([best.x, dict.fromkeys(best.x, 0.0), dict.fromkeys(best.x, 30.0)]))
    assert batch.cost[0] == pytest.approx(-best.objective, abs=1e-3 * task.objective.scale)
    assert batch.cost[batch.violation == 0].min() >= -solution.bound


def test_fixed_costs_and_caps_hold_on_highs_too(short, solve, least_present_cost):
    sessions = {"vehicles": 2, "arrival_hour": 17, "stay_hours": 9, "working_days": "mon-sun"}
    pv = FIXED["pv"] | {"rebate_per_kw": 10, "max_rebate": 200}
    site = short(sessions=sessions, charging="flexible", pv=pv, battery={"fixed_cost": 30_000}, **TAXED)
    drawn = site.model.year.stays.sessions
    steps = [[t % 240 for t in range(round(at), round(at) + 9)] for at in drawn.arrival_h]
    plain = [(kwh, own, 11) for kwh, own in zip(drawn.energy_kwh, steps, strict=True)]
    solution = solve(site)[1]
    assert (solution.status, solution.best.x["battery_kwh"]) == ("proven", 0)
    assert solution.best.metrics["net_present_cost"] == pytest.approx(least_present_cost(site, plain), rel=2e-6)


def test_a_size_that_must_be_built_pays_its_fixed_cost(short, solve):
    free, charged = (solve(short(pv={"fixed_cost": cost}, bounds={"pv_kw": [5, 300]}))[1] for cost in (0, 9000))
    assert (charged.status, charged.bound) == ("proven", pytest.approx(free.bound - 9000))


def test_business_as_usual_gets_the_same_relief_on_its_connection(short):
    site = short(grid={"cost_per_kw": 5, "fixed_cost": 70, "om_per_kw": 1, **LISTED}, fixed_cost=500, **TAXED)
    assert Task(site).outcome(site.named_designs()["Nothing built"]).objective == pytest.approx(0, abs=1e-6)


def test_ageing_is_after_tax_at_the_replacements_own_prices(short):
    def loss(**keys):
        battery = {"life_years": 15, "degradation": 0.01} | keys.pop("battery", {})
        site = short(control="self_consumption", battery=battery | {"cycle_life": 10}, **keys)
        totals = site.operation(SIZES).totals
        flows = site.model.cash_flows(SIZES, totals)
        assert sum(flows.values()) @ site.discount == pytest.approx(Task(site).outcome(SIZES).objective)
        return -flows["Battery ageing"] @ site.discount

    half = dict.fromkeys(("replacement_cost_per_kw", "replacement_cost_per_kwh"), 150 * 10 / 365)
    assert loss() > 0
    assert loss(tax_rate=0.3) == pytest.approx(0.7 * loss())
    assert loss(battery=half) == pytest.approx(loss(battery={"replacement_share": 0.5}))
    assert loss(battery=half | {"cost_per_kwh": 0}) == pytest.approx(loss(battery=half))


def test_a_fully_borrowed_project_pays_back_as_it_would_in_cash(short):
    keys = TAXED | {"pv": LISTED, "control": "foresight"}
    borrowed = short(loan_share=1, loan_rate=0.03, **keys)
    on_loan, in_cash = (Task(site).outcome(SIZES).metrics for site in (borrowed, short(**keys)))
    for name in ("payback_years", "discounted_payback_years"):
        assert on_loan[name] == pytest.approx(in_cash[name])
    text = next(section.text for section in borrowed.sections(SIZES) if section.title == "Cash flow")
    assert f"Payback: {round(in_cash['payback_years'], 1):g} years" in text
    assert "after income tax of 30 %" in text


def test_nothing_built_supplies_exactly_nothing(short):
    results = short().evaluate(stack([dict.fromkeys(SIZES, 0.0)]))
    assert results["self_sufficiency"][0] == results["renewable_share"][0] == 0


def test_keys_that_do_nothing_are_pointed_out(short):
    notes = " ".join(short(tax_rate=0.2, battery={"replacement_cost_per_kwh": 3}).notes())
    assert "`pv`: its savings are taxed, but its price is never deducted" in notes
    assert "`battery` is never replaced" in notes
    assert "`pv`: depreciation saves nothing" in " ".join(short(pv=LISTED).notes())


def test_payment_for_curtailed_output_is_pointed_out(short, solve):
    site = short(pv={"production_payment_per_kwh": 0.2}, limits={"export_kw": 0, "roof_m2": 2000})
    assert any("the site curtails" in note for note in solve(site)[1].notes)


@pytest.mark.parametrize(("limits", "solves"), [({}, 2), ({"budget": 1e6}, 3)])
def test_a_fixed_cost_that_only_adds_a_constant_takes_no_solve_of_its_own(limits, solves, short, solve, monkeypatch):
    free, asked, by_cuts = solve(short())[1], [], FastMethod.solve
    monkeypatch.setattr(FastMethod, "solve", lambda *given, **keys: asked.append(given[1]) or by_cuts(*given, **keys))
    paid = solve(short(battery={"fixed_cost": 100}, limits=limits))[1]
    assert free.best.x["battery_kwh"] > 0
    assert (paid.status, len(asked)) == ("proven", solves)
    assert (paid.best.objective, paid.bound) == pytest.approx((free.best.objective - 100, free.bound - 100), rel=1e-6)
