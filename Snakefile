"""ingest → fit impedance → fit layers → map → coverage → tables and report.

snakemake --cores 2 [--config campaign=FILE out=DIR] [DIR/report.html ...]

Every step's file is named by a hash of the data, the settings and the code. A change therefore asks for new names.
Users' own names never enter a wildcard or a file name.
"""

from snakemake.utils import min_version

min_version("9.17")


include: "workflow/rules/common.smk"


if RUN.workdir:

    workdir: RUN.workdir


rule all:
    input:
        RUN.publication,


onstart:
    RUN.take_folder()


onsuccess:
    RUN.finish()


include: "workflow/rules/ingest.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/map.smk"
include: "workflow/rules/coverage.smk"
include: "workflow/rules/products.smk"
