"""`riskbudget rerun`."""

import sys

import click

from riskbudget.cli.options import chosen_runs, db_option, format_option
from riskbudget.cli.output import Column, print_record, print_table, progress, say
from riskbudget.database.rerun import Difference, Rerun, is_rounding
from riskbudget.database.runs import Database
from riskbudget.results.corrections import keeps_older_defaults
from riskbudget.results.describe import run_heading, spaced
from riskbudget.storage.choosing import only

_COLUMNS = [
    Column("figure", "Figure"),
    Column("stored", "Stored", ".12g"),
    Column("repeated", "Repeated", ".12g"),
    Column("difference", "Difference", ".3g"),
]


def _shown(found: Rerun) -> list[Difference]:
    """Differences of rounding would bury the real ones."""
    return [each for each in found.differences if not is_rounding(each)] or found.differences


def _verdict(found: Rerun) -> str:
    if found.identical:
        return "The figures are identical."
    count, stored, repeated = len(_shown(found)), found.stored, found.repeated
    words = ["1 figure differs" if count == 1 else f"{count} figures differ"]
    words[0] += ", by rounding only." if found.within_rounding else "."
    if rest := len(found.differences) - count:
        words.append(f"{rest} more {'differs' if rest == 1 else 'differ'} by rounding only.")
    if found.within_rounding and stored["sweep_id"] is not None:
        words.append("A sweep runs its settings side by side, which rounds differently.")
    if stored["version"] != repeated["version"]:
        words.append(f"It was stored by riskbudget {stored['version']}; this is {repeated['version']}.")
    if found.corrections:
        words.append(
            f"Results were corrected since then: {'; '.join(found.corrections)}. See docs/upgrading.md."
        )
    then, now = stored["numpy_version"], repeated["numpy_version"]
    if then != now and (then or stored["seed"] is not None):
        words.append(
            f"It was made with {f'NumPy {then}' if then else 'a NumPy that was not recorded'}; this is {now}."
        )
        if stored["seed"] is not None:
            words.append("Another NumPy may draw other paths from the same seed.")
    if stored["data_hash"] != repeated["data_hash"]:
        words.append("The data's hash is not the stored one.")
    return " ".join(words)


@click.command("rerun")
@chosen_runs("RUN")
@click.option("--trust", is_flag=True, help="Run stored strategy code that you have not run before.")
@click.option("--workers", type=int, metavar="N", help="Local processes; all cores if not given.")
@click.option("--cluster", metavar="ADDRESS", help="A Dask scheduler to do the work.")
@db_option
@format_option
def command(
    runs: tuple[str, ...],
    tag: tuple[str, ...],
    trust: bool,
    workers: int | None,
    cluster: str | None,
    db: str | None,
    output_format: str,
) -> None:
    """Repeat a run from the database alone, and say whether its figures are identical.

    Nothing is stored. The exit code is 1 if a figure differs by more than rounding.
    """
    database = Database(db)
    run_id = only(database.ids(*runs, tag=tag))
    with progress("Running") as report:
        found = database.rerun(run_id, trust=trust, workers=workers, cluster=cluster, progress=report)
    differences = [difference._asdict() for difference in found.differences]
    if output_format == "table":
        say(f"{run_heading(found.stored)}, {spaced(found.stored['label'])}, was repeated. {_verdict(found)}")
        if keeps_older_defaults(found.stored):
            say(
                "It kept the pricing and risk models that it was stored with. For today's, run its command again."
            )
        if differences:
            say()
            print_table([each._asdict() for each in _shown(found)], _COLUMNS)
    else:
        verdict = {"run_id": run_id, "identical": found.identical, "within_rounding": found.within_rounding}
        causes = {
            "corrections": found.corrections,
            "stored_numpy_version": found.stored["numpy_version"],
            "numpy_version": found.repeated["numpy_version"],
        }
        print_record(verdict | {"differences": differences} | causes, output_format)
    if not found.within_rounding:
        sys.exit(1)
