"""ingest → fit impedance → share → fit layers → derive → tables, maps and coverage → report → publish.

snakemake --cores 2 [--config campaign=FILE out=DIR] [DIR/report.html ...]

The rules hand their products on through DIR/.work/data, and gather the results in DIR/.work/staged.
The rules on the longest way to the report have priority. Users' own names never enter a wildcard or a file name.
"""

from snakemake.utils import min_version

min_version("9.17")


include: "workflow/rules/common.smk"


rule all:
    input:
        PUBLISHED,


onstart:
    take_folder()


include: "workflow/rules/ingest.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/map.smk"
include: "workflow/rules/coverage.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/publish.smk"
