"""The designs take their arguments, and give their results, alike."""

import json

import pytest

import riskbudget as rb

STOCK = {"spot": 100, "drift": 0.08, "vol": 0.2, "strike": 100}
DESIGNS = {
    "put": {"vol": 0.2, "spend": 0.1},
    "basket": {"vol": "0.2,0.1", "drift": 0.05, "dividend_yield": 0.01, "correlation": 0.3, "method": "mv"},
    "bond": {"rate": 0.04, "spend": 0.05, "method": "tb"},
    "insurance": STOCK | {"strike": 150, "rate": 0.03},
    "guarantee": {"periods": 3, "guaranteed": 0.01, "rate": 0.03, "mean": 0.06, "sd": 0.08},
    "optioned": STOCK | {"shares": 10, "target": 15, "short_puts": 9, "short_calls": 6, "method": "shortcut"},
}


def design(name, **changes):
    return getattr(rb, f"design_{name}")(**DESIGNS[name] | changes)


@pytest.mark.parametrize("name", DESIGNS)
def test_to_dict_is_what_the_command_prints(name, cli):
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in DESIGNS[name].items()]
    printed, result = cli.json("design", name, *flags), design(name)
    if name == "insurance":
        (printed,), (result,) = printed, result
    assert printed == json.loads(json.dumps(result.to_dict()))
    assert list(printed)[-1] == "warnings"


@pytest.mark.parametrize("name", DESIGNS)
def test_a_misspelt_keyword_gets_the_nearest(name):
    with pytest.raises(rb.InputError, match="Did you mean 'level'"):
        design(name, levl=0.99)


def test_insurance_allows_a_low_level_and_warns():
    assert design("insurance", level=0.05)[0].warnings == (
        "level is a confidence: for the worst 0.05 give 0.95.",
    )


@pytest.mark.parametrize("name", [name for name in DESIGNS if name != "insurance"])
def test_a_tail_is_not_taken_for_a_level(name):
    with pytest.raises(rb.InputError, match=r"level must be at least 0\.5"):
        design(name, level=0.05)


def test_a_missing_keyword_is_named():
    with pytest.raises(rb.InputError, match="needs drift, strike"):
        rb.design_insurance(spot=100, vol=0.2)


def test_guarantee_takes_reading_options_as_keywords(tmp_path):
    file = tmp_path / "returns.csv"
    percents = [4, -8, 15, 9, -2, 11, 6]
    file.write_text("date,return\n" + "".join(f"{2010 + n}-12-31,{r}\n" for n, r in enumerate(percents)))
    found = rb.design_guarantee(periods=2, guaranteed=0, rate=0.02, data=file, returns="percent")
    assert found.mean == pytest.approx(0.05, abs=0.002)
