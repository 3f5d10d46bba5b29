"""The euro investor's study, as it is and on the real files that it names."""

import json
from pathlib import Path

STUDY = Path(__file__).resolve().parent.parent / "examples" / "euro-investor.toml"


def test_it_runs_from_any_folder_and_warns_only_of_the_index(cli):
    result = cli("run", STUDY, "--format", "json")
    held, rule, puts = json.loads(result.stdout)
    assert rule["futures_pnl"] and puts["premium_paid"] and held["currency_pnl"] and held["budget"] == 0.08
    assert all("index" in warning for warning in result.stderr.split("Warning:")[1:])


def test_on_real_files_it_gives_the_guides_table(cli, shared):
    text = STUDY.read_text(encoding="utf-8")
    for made_up, real in {
        '"2%"': "portfolio/fred_ECBDFR.csv",
        '"sample:bills"': "portfolio/fred_DFF.csv",
        '"made-up-markets.csv:column=EURUSD"': "portfolio/ecb_eurofxref-hist.csv",
        '"made-up-markets.csv:column=Stocks"': "history/dax_stooq.csv",
        '"made-up-markets.csv:column=Yield"': "portfolio/fred_DGS10.csv",
    }.items():
        text = text.replace(made_up, repr((shared / "data" / real).as_posix()))
    Path("real.toml").write_text(text.replace('"EUR"\nbond', '"USD"\nbond'), encoding="utf-8")
    terms = ["run", "real.toml", "--start", "2000-12-29", "--end", "2018", "--lag", "1", "--format", "json"]
    terms += ["--implied-vol", shared / "data" / "history" / "VIX_History.csv"]
    guide = (STUDY.parent.parent / "docs" / "guides" / "portfolios.md").read_text(encoding="utf-8")
    runs = json.loads(cli(*terms).stdout) + json.loads(
        cli(*terms, "--overlay", "none", "-s", "risk-budget").stdout
    )
    for run in runs:
        assert f"| {run['breach_count']} | {run['worst_period_loss']:.1%} | {run['cagr']:.2%} |" in guide
