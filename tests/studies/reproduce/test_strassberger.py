def test_strassbergers_study_is_reported_as_it_is(cli):
    cells = cli.json("reproduce Straßberger")
    statuses = {}
    for cell in cells:
        statuses.setdefault(cell["table"], []).append(cell["status"])
    assert statuses["section 6"] == ["erratum", "erratum", "differs", "differs"]
    assert statuses["1"] == ["differs"] * 4
    assert len(statuses["2"]) == 6
    assert set(statuses["2"]) <= {"near", "match"}
    assert all(cell["note"] for cell in cells)


def test_one_paper_prints_within_80_columns(cli):
    text = cli("reproduce hurlimann-guarantee").stdout
    assert "erratum" in text
    assert "hurlimann-insurance" not in text
    assert max(map(len, text.splitlines())) <= 80


def test_an_unknown_paper(cli):
    assert "Did you mean 'deelstra'?" in cli.refused("reproduce delstra")
