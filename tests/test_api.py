"""What an editor and `help()` show of the exported names."""

import inspect
import runpy

import pytest

import riskbudget as rb
from riskbudget.cli.main import main


@pytest.mark.parametrize("name", ["run", "sweep", "calibrate"])
def test_each_flag_is_a_typed_and_described_argument(name):
    function = getattr(rb, name)
    arguments = inspect.signature(function).parameters
    flags = {flag.name for flag in main.get_command(None, name).params} - {"output_format", "top"}
    assert set(arguments) == flags | {"progress"}
    assert all(argument.annotation not in (argument.empty, "Any") for argument in arguments.values())
    assert arguments["budget"].default == 0.1 and "budget: Share of equity" in function.__doc__


def test_the_defaults_shown_are_the_defaults_used():
    shown = {key: argument.default for key, argument in inspect.signature(rb.run).parameters.items()}
    given = {"strategy": "cppi", "market": "gbm", "paths": 20, "bars": 30}
    assert rb.run(**shown | given)[0]["settings"] == rb.run(**given)[0]["settings"]


def test_the_stub_for_editors_is_current(root):
    script = runpy.run_path(str(root / "scripts/write_stub.py"))
    assert script["STUB"].read_text(encoding="utf-8") == script["stub"](), "run `make generated`"


def test_an_editor_completes_a_setting_and_follows_an_import(root):
    jedi = pytest.importorskip("jedi")
    project = jedi.Project(root)
    names = jedi.Script("import riskbudget as rb\nrb.run('cppi', cost_b", project=project).complete()
    assert [name.name for name in names] == ["cost_bps="]
    (found,) = jedi.Script("import riskbudget as rb\nrb.Fill", project=project).goto(follow_imports=True)
    assert found.module_path.samefile(root / "backtest/engine/events.py")


def test_every_export_and_each_of_its_methods_has_a_docstring():
    bare = [name for name in rb.__all__ if len(getattr(rb, name).__doc__ or "") < 40]
    for name in rb.__all__:
        members = vars(getattr(rb, name)).items() if inspect.isclass(getattr(rb, name)) else ()
        bare += [
            f"{name}.{key}"
            for key, member in members
            if key[0] != "_" and (inspect.isfunction(member) or isinstance(member, property))
            if not inspect.getdoc(getattr(getattr(rb, name), key))
        ]
    assert bare == []


def test_inspect_file_gives_what_the_command_prints(cli):
    assert rb.inspect_file("sample:sp500", "Open") == cli.json("inspect sample:sp500 --column Open")
    with pytest.raises(rb.InputError, match="Did you mean 'date_format'"):
        rb.inspect_file("sample:sp500", date_fromat="dmy")
