from pathlib import Path

import pytest

PUT = "design put --spot 100 --drift 10% --vol 0.15 --rate 0.05 --years 1 --measure var --level 0.975"
CHAIN = """quote_date,expiration,option_type,strike,bid,ask,underlying_price
2021-01-04,2022-01-04,put,85,0.40,0.48,100
2021-01-04,2022-01-04,put,90,1.00,1.08,100
2021-01-04,2022-01-04,put,95,2.00,0.50,100
2021-01-04,2022-01-04,call,100,0.10,0.20,100
"""


def test_design_put_prints_one_object(cli):
    hedge = cli.json(f"{PUT} --spend 0.1")
    found = [hedge[key] for key in ("strike", "ratio", "premium", "risk")]
    assert found == pytest.approx([87.586197, 0.135071, 0.740349, 17.825666], abs=1e-6)
    assert "87.5862" in cli(f"{PUT} --spend 0.1").stdout


def test_the_frontier_is_a_row_for_each_spend(cli):
    lines = cli(f"{PUT} --frontier 4 --format csv").stdout.splitlines()
    assert lines[0] == "strike,ratio,premium,spend,risk,bound" and len(lines) == 5


def test_quotes_inline_in_a_file_and_in_a_chain_agree(cli):
    Path("quotes.csv").write_text("Strike;Price\n85;0,48\n90;1,08\n")
    Path("chain.csv").write_text(CHAIN)
    bare = PUT.replace("--spot 100", "").replace("--years 1", "")
    for source in (
        "--quotes 85=0.48,90=1.08",
        "--quotes quotes.csv",
        "--chain chain.csv --expiry 2022-01-04",
    ):
        hedge = cli.json(f"{bare} --spend 0.35 {source}")
        assert (hedge["strike"], hedge["risk"]) == pytest.approx((90, 16.132676))
    assert "It has puts for: 2022-01-04" in cli.refused(f"{bare} --chain chain.csv")
    assert "Nearest: 2021-01-04" in cli.refused(f"{bare} --chain chain.csv --date 2021-01-05")
    assert "sets spot and years" in cli.refused(f"{PUT} --chain chain.csv")


def test_a_real_chain_keeps_a_budget(cli, shared):
    chain = shared / "data" / "chains" / "cboe_datashop_UnderlyingOptionsEODQuotes_2019-05-14.csv"
    hedge = cli.json("design", "put", "--chain", chain, "--expiry", "2019-06-21", "--budget", "5%")
    assert hedge["risk"] == pytest.approx(0.05 * hedge["value"])
    assert 0.9 < hedge["strike"] / hedge["value"] < 1


def test_flags_override_a_baskets_file(cli, root):
    hedge = cli.json(
        "design", "basket", root / "examples" / "basket.toml", "--method", "ub", "--weights", "20%,30%,50%"
    )
    assert (hedge["weights"], hedge["vols"], hedge["strike_se"]) == (
        [0.2, 0.3, 0.5],
        [0.19, 0.17, 0.22],
        None,
    )


def test_a_zero_curve_inline_and_in_a_file_agree(cli):
    Path("curve.csv").write_text("years,rate\n1,3%\n5,4%\n")
    hedge = cli.json("design bond --curve curve.csv --budget 5%")
    assert hedge == cli.json("design bond --curve 1=0.03,5=4% --budget 5%")
    assert any("curve ends at 5 years" in text for text in hedge["warnings"])


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        ("design put --drift 0.1 --vol 0.15 --measure wang --wang-lambda 0.25", "No optimal strike exists"),
        ("design put --measure cvr", "Did you mean 'cvar'"),
        ("design put --quotes absent.csv", "absent.csv"),
        ("design basket --vol 0.2,0.2,0.2 --correlation 0.9,0.9,-0.9", "negative variance"),
        ("design bond --rate 4", "Did you mean 0.04"),
    ],
)
def test_bad_input_leaves_with_a_reason(cli, command, reason):
    assert reason in cli.refused(command)
