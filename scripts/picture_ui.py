"""Takes docs/ui.png, on the bundled samples. It needs Playwright, and chromium on the PATH."""

import itertools
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import riskbudget as rb

PICTURE = Path(__file__).resolve().parent.parent / "docs/ui.png"
STRATEGIES = ["buy-hold", "risk-budget", "cppi", "cppi:multiplier=6", "constant-mix:weight=0.15"]

with tempfile.TemporaryDirectory() as folder:
    db = Path(folder, "riskbudget.db")
    for data, budget in itertools.product(["sample:sp500", "sample:nasdaq"], [0.05, 0.08, 0.1]):
        rb.run(STRATEGIES, data=data, budget=budget, db=db)
    rb.run(STRATEGIES[:3], data="sample:sp500", budget=0.08, cost_bps=10, tag="committee", db=db)
    command = [sys.executable, "-m", "riskbudget", "ui", "--port", "0", "--no-browser", "--db", db.name]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = next(word for word in server.stdout.readline().split() if word.startswith("http"))
            with sync_playwright() as playwright:
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
                page = browser.new_page(viewport={"width": 1200, "height": 570})
                page.goto(f"{url}?data=sample:sp500&budget=8%25&kept=yes")
                page.screenshot(path=PICTURE)
        finally:
            server.terminate()
