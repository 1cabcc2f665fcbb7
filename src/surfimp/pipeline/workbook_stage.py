"""The stage that writes every table into one workbook."""

from surfimp.pipeline.coverage_stages import with_coverage
from surfimp.pipeline.work import Work
from surfimp.products.workbook import write_workbook


def workbook(work: Work) -> None:
    write_workbook(work.staged / "tables.xlsx", with_coverage(work))
