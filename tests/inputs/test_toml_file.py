"""The reader of study files and basket files."""

import pytest

from riskbudget import InputError
from riskbudget.inputs.toml_file import read_toml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_a_byte_order_mark_tells_the_encoding(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes('\ufefftag = "é"\r\nbars = 5\r\n'.encode(encoding))
    assert read_toml(tmp_path / "s.toml", "study") == {"tag": "é", "bars": 5}


@pytest.mark.parametrize("command", ["run", "design basket"])
@pytest.mark.parametrize(
    "text", ["rate = " + "[" * 2000 + "]" * 2000, "rate" + ".a" * 2000 + " = 1"], ids=["lists", "keys"]
)
def test_deep_nesting_gets_one_message(cli, tmp_path, command, text):
    (tmp_path / "s.toml").write_text(text)
    assert "too deeply" in cli.refused(f"{command} s.toml")


def test_prices_are_pointed_to_their_flag(tmp_path):
    (tmp_path / "p.csv").write_text("Date,Close\n")
    with pytest.raises(InputError, match="write --data"):
        read_toml(tmp_path / "p.csv", "basket")
