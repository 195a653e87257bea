import pytest

from v2glab.reports.words import with_unit


@pytest.mark.parametrize(
    ("key", "unit"),
    [
        ("load.peak_kw", "kW"),
        ("bill.total", "money"),
        ("tariff.charges.1.rate", "money"),
        ("mix.discount_rate", "fraction"),
        ("mix.tax_rate", "fraction"),
    ],
)
def test_an_axis_has_the_unit_of_its_key(key, unit):
    assert with_unit(key) == f"{key} ({unit})"
