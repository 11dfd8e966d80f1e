import numpy as np
import pytest

from metaopt.energy.lifecycle import Asset, Money, sample_years
from metaopt.errors import InputError


def test_defaults_are_one_payment_and_level_savings():
    items = Money(years=3).cash_flows([(Asset(), 100.0)], 40.0)
    assert sum(items.values()).tolist() == [-100, 40, 40, 40]


def test_every_item_against_a_worked_example():
    money = Money(
        years=5, price_escalation=0.1, cost_escalation=0.02, grant=200, loan_share=0.5, loan_rate=0.1, loan_years=2
    )
    items = money.cash_flows([(Asset(om_share=0.01, life_years=3, replacement_share=0.5), 1000.0)], 100.0)
    expected = {
        "Investment": [-1000, 0, 0, 0, 0, 0],
        "Grant": [200, 0, 0, 0, 0, 0],
        "Loan": [400, -230.47619, -230.47619, 0, 0, 0],
        "Bill savings": [0, 100, 110, 121, 133.1, 146.41],
        "Maintenance": [0, -10, -10.2, -10.404, -10.61208, -10.8243216],
        "Replacement": [0, 0, 0, -520.2, 0, 0],
        "Salvage": [0, 0, 0, 0, 0, 520.2 / 3],
    }
    assert items.keys() == expected.keys()
    for name, flow in expected.items():
        assert items[name] == pytest.approx(flow), name


@pytest.mark.parametrize(
    ("life", "replaced", "salvage"), [(10, [10], 0), (20, [], 0), (25, [], 0.2), (8, [8, 16], 0.5)]
)
def test_nothing_is_bought_in_the_last_year(life, replaced, salvage):
    flows = Money(years=20).upkeep(Asset(life_years=life))
    assert np.flatnonzero(flows["Replacement"]).tolist() == replaced
    assert flows["Salvage"][-1] == pytest.approx(salvage)


@pytest.mark.parametrize(
    ("keys", "granted"),
    [
        ({}, [0, 0]),
        ({"grant": 50}, [20, 50]),
        ({"grant_share": 0.5}, [10, 100]),
        ({"grant": 50, "grant_share": 0.5}, [10, 50]),
    ],
)
def test_a_grant_never_exceeds_its_share_or_its_sum(keys, granted):
    assert Money(**keys).granted([20, 200]).tolist() == granted


@pytest.mark.parametrize("rate", [0.0, 0.07])
def test_a_loan_at_the_discount_rate_is_worth_nothing(rate):
    money = Money(discount_rate=rate, loan_share=0.8, loan_rate=rate, loan_years=7)
    assert money.loan[0] == 0.8
    assert money.loan @ money.discount == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("keys", [{"loan_share": 0.5}, {"loan_share": 0.5, "loan_rate": 0.05, "loan_years": 30}])
def test_an_incomplete_loan_is_refused(keys):
    with pytest.raises(InputError, match="loan_"):
        Money.build(keys)


def test_sampled_years_give_back_every_years_wear():
    rng = np.random.default_rng(0)
    for _ in range(100):
        years = int(rng.integers(1, 30))
        assets = [Asset(degradation=rng.choice([0, 0.01]), life_years=int(rng.integers(1, 35))) for _ in range(2)]
        wear = np.array([asset.left(years) for asset in assets])
        simulated, weights = sample_years(wear, int(rng.integers(1, 5)))
        assert simulated[0] == 0
        assert weights.sum(axis=1) == pytest.approx(1)
        assert wear[:, simulated] @ weights.T == pytest.approx(wear)


def test_only_years_that_differ_are_simulated():
    assert sample_years(np.ones((2, 20)), 20)[0].tolist() == [0]
    wear = np.array([Asset(degradation=0.005).left(20), Asset(degradation=0.02, life_years=12).left(20)])
    assert sample_years(wear, 2)[0].tolist() == [0, 11, 12, 19]
    assert len(sample_years(wear, 20)[0]) == 20
