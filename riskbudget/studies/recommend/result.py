"""A finished recommendation, as words, runs and pandas objects."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from riskbudget.results.describe import doubt_sentences, spaced
from riskbudget.results.display import as_html, setting_sentences
from riskbudget.results.run import Results, Run
from riskbudget.running.edge import methods_for_python
from riskbudget.studies.recommend.rows import is_shown
from riskbudget.studies.recommend.words import candidate_cells, legend

if TYPE_CHECKING:
    import pandas as pd

STORED_AS = "recommendation"  # the one key of its `sweeps.result`
_OF_WALK = ("run_id", "periods", "breaches", "expected_breaches", "p_value")


@methods_for_python()
class Recommendation:
    """The cheapest protection that keeps a budget, and every candidate that was tried. Print it for the decision.

    Probabilities, costs, losses and falls are positive fractions. A negative cost is growth gained.
    """

    def __init__(
        self,
        summary: dict[str, Any],
        runs: Sequence[Run],
        walked: Run | None,
        tried: Mapping[int, Run] | None = None,
    ) -> None:
        self._summary, self._runs, self._walked = summary, runs, walked
        self._tried = tried or {}  # the runs to store, by their place in the summary

    def __repr__(self) -> str:
        walk = self._summary["walk_forward"]
        return "\n".join([*self._summary["decision"], *([walk["words"]] if walk else [])])

    def _repr_html_(self) -> str:
        rows, runs = [row for row in self._summary["candidates"] if is_shown(row)], self._runs
        names = [run["label"] for run in runs]
        return as_html(
            [*setting_sentences(runs[:1], names[:1]), *repr(self).splitlines()],
            [{"Strategy": spaced(row["label"])} | candidate_cells(row) for row in rows],
            doubt_sentences(runs, names),
            [legend(rows), self._summary["method"]],
        )

    def plot(self) -> Any:
        """A Plotly figure of each candidate's cost against its chance of a breach. The choice is ringed."""
        from riskbudget.studies.recommend.picture import candidates_frontier

        title = "Purple qualifies, the ring is the choice, and the dashed line is the tolerance"
        return candidates_frontier(self._summary).update_layout(title=title, margin_t=48, height=460)

    @property
    def spec(self) -> str | None:
        """The choice, as `run` takes it; None if no candidate qualifies."""
        return next((row["spec"] for row in self._summary["candidates"] if row["recommended"]), None)

    @property
    def sweep_id(self) -> int | None:
        """None unless the recommendation is stored."""
        sweep_id: int | None = self._summary["candidates"][0]["sweep_id"]
        return sweep_id

    @property
    def runs(self) -> Results:
        """The best of each family and your own candidates on the history, or else on the fresh paths; best first."""
        return Results(self._runs)

    @property
    def walk_forward(self) -> Run | None:
        """The out-of-sample run, if one was asked for. Its `parameters` hold the `choices`."""
        return self._walked

    @property
    def summary(self) -> pd.DataFrame:
        """One row a candidate, best first, indexed by label."""
        import pandas as pd

        return pd.DataFrame(self.to_dicts()).set_index("label")

    def to_dicts(self) -> list[dict[str, Any]]:
        """What `--format json` prints. `tolerance` and the keys after it are the same in every row."""
        walk = self._summary["walk_forward"]
        shared = {"tolerance": self._summary["tolerance"]}
        shared |= {f"walk_forward_{key}": walk and walk[key] for key in _OF_WALK}
        return [row | shared for row in self._summary["candidates"]]
