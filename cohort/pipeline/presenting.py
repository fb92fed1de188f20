"""After the tables: the report, and the DuckDB file of views."""

from cohort.errors import CohortError
from cohort.pipeline.failures import as_finding
from cohort.pipeline.stamps import code_stamp, stamp
from cohort.store.output import Output
from cohort.store.reader import Reader


def present(output: Output) -> str:
    """Write what is missing or out of date. Returns the views' stamp, for the record."""
    try:
        return _present(output)
    except Exception as error:
        raise CohortError(
            f"The tables in {output.root} are complete, but the report or the views could not be "
            f"written. {as_finding(error).message}"
        ) from None


def _present(output: Output) -> str:
    # Workers import the job too, and need neither Jinja nor DuckDB.
    from cohort.report.whole import write_report
    from cohort.store.views import write_views

    run = Reader(output)
    columns = dict(run.table("dataset").collect_schema())
    views_stamp = stamp(code_stamp(), output.root, columns, run.record["kernels"])
    if views_stamp != run.record["views"] or not output.views.exists():
        write_views(run, output.views)
    if not output.report.exists():  # New tables do away with the old one.
        write_report(run, output.report)
    return views_stamp
