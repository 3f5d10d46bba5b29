"""Every command that the shared folder of awkward files lists, with its known answer."""

import json
import shlex

import pytest

CHAINS = ("chain_no_spot.csv", "orats_strikes.csv", "optionmetrics.csv", "dolthub_option_chain.csv")
KEYS = {"usable_rows": "rows", "first_value": "first_price", "last_value": "last_price"}


def said(result):
    return " ".join(result.stderr.split())


def row(result):
    return json.loads(result.stdout)[0]


def fills_as_the_reference(result, reference):
    keys = ("final_equity", "chain_fills", "chain_marks", "model_fills", "model_marks")
    return [row(result)[key] for key in keys] == [row(reference)[key] for key in keys]


# The answers that are given in words.
CHECKS = {
    "french_rf_monthly.csv": lambda r: (
        "unit" in said(r) or row(r)["interest"] == pytest.approx(131, rel=0.05)
    ),
    "shiller.xlsx": lambda r: "no market pays" in row(r)["doubts"],
    "dividends_error_cell.csv": lambda r: json.loads(r.stdout)["rows"] == 3 and "line 2 (#DIV/0!)" in said(r),
    "put_quotes_empty_cell.csv": lambda r: "line 2" in said(r),
    "dividends_same_day_equal.csv": lambda r: "If both were paid" in said(r),
    "cboe_quotedata.csv": lambda r: row(r)["chain_marks"] == 1,
    "cboe_quotedata_old.dat": lambda r: row(r)["chain_marks"] == 1,
    "study_utf16.toml": lambda r: r.exit_code == 0,
}
MAY_REFUSE = ("put_quotes_empty_cell.csv", "french_rf_monthly.csv")


def test_every_listed_command_gives_its_answer(cli, shared, tmp_path):
    folder = shared / "data/faults"
    for file in folder.iterdir():
        (tmp_path / file.name).write_bytes(file.read_bytes())
    answers = json.loads((folder / "answers.json").read_text(encoding="utf-8"))
    commands = {name: entry for name, entry in answers.items() if "command" in entry}
    reference = cli(
        "run --data chain_underlying.csv --chain chain_reference.csv -s protective-put --format json"
    )

    def is_right(name, answer, arguments):
        try:
            result = cli(*arguments)
        except AssertionError:
            if name not in MAY_REFUSE:
                raise
            result = cli(*arguments, exit_code=2)
        if isinstance(answer, dict):
            found = json.loads(result.stdout)
            return all(found[KEYS.get(key, key)] == value for key, value in answer.items() if key != "note")
        if name in CHAINS:
            return fills_as_the_reference(result, reference)
        return "47248.38" in result.stdout if name.startswith("stocks_") else CHECKS[name](result)

    wrong = {}
    for name, entry in commands.items():
        try:
            assert is_right(name, entry["answer"], shlex.split(entry["command"].partition("riskbudget ")[2]))
        except AssertionError as error:
            wrong[name] = str(error)[:300]
    assert len(commands) == 31
    assert not wrong, json.dumps(wrong, indent=1)
