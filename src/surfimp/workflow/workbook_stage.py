"""The stage that writes every table into one workbook."""

from surfimp.report.tables.workbook import write_workbook
from surfimp.workflow.coverage_stages import with_coverage
from surfimp.workflow.work import Work


def workbook(work: Work) -> None:
    write_workbook(work.staged / "tables.xlsx", with_coverage(work))
