"""`riskbudget fit-surface`."""

from typing import Any

import click

from riskbudget.cli.options import format_option
from riskbudget.cli.output import Column, print_record, print_table, say, warn
from riskbudget.studies.fit_surface import fit_surface


@click.command("fit-surface")
@click.argument("chains", nargs=-1, required=True, metavar="CHAIN...")
@click.option(
    "--implied-vol",
    metavar="FILE_OR_NUMBER",
    help="The 30-day index, such as VIX, that will scale the surface. Derived from the quotes if left out.",
)
@click.option(
    "--implied-vol-3m", metavar="FILE", help="A 3-month index, such as VIX3M, to inform the term structure."
)
@click.option("--implied-vol-6m", metavar="FILE", help="A 6-month index, such as VIX6M, for term-smile.")
@click.option("--skew", metavar="FILE", help="Cboe's SKEW index, for term-smile.")
@click.option("--pricing", default="smile", metavar="NAME", help="The surface to fit: smile or term-smile.")
@format_option
def command(chains: tuple[str, ...], output_format: str, **options: Any) -> None:
    """Fit the volatility surface to files of option quotes.

    Prints the text to give to `riskbudget run --pricing`. Write reading options after a file's name, as in
    quotes.csv:date-format=dmy.
    """
    fit = fit_surface(chains, **options)
    for text in fit.warnings:
        warn(text)
    values = {key: value for key, value in fit.surface.parameters.items() if key != "premium"}
    record = {
        "pricing": fit.spec,
        **values,
        "quoted_spread": fit.quoted_spread,
        "error": fit.error,
        "default_error": fit.default_error,
        "days": fit.days,
        "lowest_index": fit.index_range[0],
        "highest_index": fit.index_range[1],
        "used": fit.used,
        "dropped": sum(fit.dropped.values()),
        "dropped_by_reason": fit.dropped,
        "warnings": fit.warnings,
    }
    if fit.by_year:
        record["held_out_error"] = fit.held_out_error
        record["held_out_by_year"] = {str(row.year): row.held_out_error for row in fit.by_year}
    if output_format != "table":
        print_record(record, output_format)
        return
    rows = [
        {"Parameter": key.replace("_", "-"), "Fitted": value, "Default": fit.surface.params[key].default}
        for key, value in values.items()
    ]
    print_table(rows, [Column(key) for key in rows[0]])
    say()
    say(
        f"Error: {100 * fit.error:.2f} volatility points "
        f"(the default surface: {100 * fit.default_error:.2f}). "
        f"Used {fit.used:,} quotes of {fit.days:,} day{'s' * (fit.days != 1)}, with the index from "
        f"{fit.index_range[0]:.1%} to {fit.index_range[1]:.1%}. Dropped {record['dropped']:,}."
    )
    if fit.error > fit.default_error:
        say("The default surface is nearer to these quotes than the fit is, so keep the default.")
    for reason, count in fit.dropped.items():
        click.echo(f"{count:>10,}  {reason}")
    if fit.held_out_error is not None:
        say()
        say(f"With each year left out of the fit in turn: {100 * fit.held_out_error:.2f} volatility points.")
        years = [
            {
                "Year": str(row.year),
                "Days": row.days,
                "In the fit": f"{100 * row.error:.2f}",
                "Left out": f"{100 * row.held_out_error:.2f}",
            }
            for row in fit.by_year
        ]
        print_table(years, [Column(key) for key in years[0]])
        say()
    elif options["pricing"] != "smile":
        say("The quotes are of one year, so no year could be left out to test the fit.")
    say(f"For fills at the bid and the ask, set spread={fit.quoted_spread:.2g}.")
    click.echo(f"\n--pricing {fit.spec}")  # unwrapped, to be pasted
