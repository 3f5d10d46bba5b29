"""Running strategies on one market, and storing them if asked."""

from riskbudget.results.run import Results, fresh_run
from riskbudget.running.arguments import Arguments, issue_warnings
from riskbudget.running.execute import execute


def run_strategies(arguments: Arguments) -> Results:
    plan = arguments.plan()
    location = None
    if arguments.db is not None:
        from riskbudget.running.storing import writable, write_records

        location = writable(arguments.db)
    records = execute(plan, arguments.entries, arguments.workers)
    for record, name in zip(records, arguments.names, strict=True):
        record.row["name"] = name
    if location:
        with location.transaction("create") as connection:
            write_records(connection, plan, records, arguments.tags)
    issue_warnings(warning for record in records for warning in record.row["warnings"])
    return Results([fresh_run(record, plan, arguments.tags) for record in records])
