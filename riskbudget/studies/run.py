"""Running strategies on one market, and storing them if asked."""

from riskbudget.results.run import Results, fresh_run
from riskbudget.running.arguments import Arguments, issue_warnings
from riskbudget.running.execute import execute


def run_strategies(arguments: Arguments) -> Results:
    plan = arguments.plan()
    if arguments.db is None:
        records = execute(plan, arguments.entries, arguments.workers)
    else:
        from riskbudget.running.storing import writable, write_records

        location = writable(arguments.db)
        records = execute(plan, arguments.entries, arguments.workers)
        with location.transaction("create") as connection:
            write_records(connection, plan, records, arguments.tags)
    issue_warnings(warning for record in records for warning in record.row["warnings"])
    return Results([fresh_run(record, plan, arguments.tags) for record in records])
