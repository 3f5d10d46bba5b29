"""Every published figure, or one paper's."""

from collections.abc import Callable
from importlib import import_module

from riskbudget.backtest.errors import unknown
from riskbudget.studies.reproduce.cells import Cell

# Each paper, and the module that computes it.
PAPERS = {
    "strassberger": "strassberger",
    "deelstra": "deelstra",
    "hurlimann-insurance": "hurlimann",
    "hurlimann-guarantee": "hurlimann",
}


def reproduce_papers(
    paper: str | None = None, progress: Callable[[int, int], None] | None = None
) -> list[Cell]:
    """The cells of the papers whose name starts with `paper`, or of all."""
    wanted = (paper or "").lower().replace("ß", "ss").replace("ü", "u")
    names = [name for name in PAPERS if name.startswith(wanted)]
    if not names:
        raise unknown("paper", str(paper), PAPERS)
    modules, cells = list(dict.fromkeys(PAPERS[name] for name in names)), []
    for done, module in enumerate(modules, 1):
        cells += [cell for cell in import_module(f"{__package__}.{module}").cells() if cell.paper in names]
        if progress:
            progress(done, len(modules))
    return cells
