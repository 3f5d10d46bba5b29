"""`riskbudget ui` as a process, and in a browser."""

import re
import shutil
import signal
import socket
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

UI = """
    import signal
    from riskbudget.cli.main import main
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background inherits it as ignored
    main()
"""


@pytest.fixture
def served(start):
    def serve(db):
        process = start(UI, "ui", "--port", 0, "--no-browser", "--db", db)
        url = re.search(r"http://127\.0\.0\.1:\d+/", process.stdout.readline())
        assert url, process.stderr.read()
        return process, url[0]

    return serve


def test_a_missing_database_is_not_created(cli):
    assert "There is no database" in cli.refused("ui --port 0 --no-browser")
    assert list(Path().iterdir()) == []


def test_a_port_in_use(cli, stored):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port}: it is in use" in cli.refused("ui", "--port", port, "--db", stored)


def test_an_old_database_is_migrated_first_and_ctrl_c_ends_it(served, root, tmp_path):
    path = Path(shutil.copy(root / "tests/storage/released/v0001.db", tmp_path))
    process, url = served(path)
    migrated = path.read_bytes()
    with build_opener(ProxyHandler({})).open(url) as response:
        assert b"(old)" in response.read()
    process.send_signal(signal.SIGINT)
    said = process.communicate(timeout=30)[1]
    assert process.returncode == 0 and "was upgraded" in said and "Traceback" not in said
    assert path.read_bytes() == migrated


def test_in_a_browser(browser, served, stored, fastest_that_kept, markup):
    _, url = served(stored)
    page, errors, requests = browser.new_page(), [], []
    page.on("console", lambda message: message.type in ("error", "warning") and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))

    def fits():
        return page.evaluate("document.documentElement.scrollWidth <= innerWidth")

    for width in (1280, 375):
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(url)
        assert fits() and markup in page.inner_text("tbody") and not page.locator("img").count()
        for text in ("fund.csv", "8%", "Kept its budget"):
            page.get_by_role("link", name=text, exact=True).click()
        page.wait_for_url("**kept=yes")
        assert page.locator("tbody input").first.input_value() == str(fastest_that_kept) and fits()

    page.get_by_role("link", name="Clear all").click()
    page.get_by_label("Conditions").fill("id>=200")
    page.keyboard.press("Enter")
    page.wait_for_url("**where=*")
    for run_id in (200, 201):
        page.get_by_label(f"Tick run {run_id}").check()
    page.get_by_role("button", name="Compare").click()
    page.wait_for_selector("html[data-drawn]", timeout=120_000)
    marks = page.eval_on_selector_all(
        ".chart:visible", "all => all.map(c => c.querySelectorAll('.js-line, .point').length)"
    )
    assert marks and all(marks) and fits()
    assert markup in page.inner_text("main") and not page.locator("img").count()
    page.set_viewport_size({"width": 1280, "height": 800})
    assert fits()
    assert errors == [] and [one for one in requests if not one.startswith((url, "data:"))] == []
