rule tables:
    """The result tables as CSV, and paths and readings as GeoJSON."""
    input:
        fits=RUN.each_batch("layers"),
        stations=RUN.step("stations_fitted"),
    output:
        tables=[
            shown_table(name)
            for name in ("summary", "layers", "impedance", "derived", "findings", "budget", "paths", "stations")
        ],
    params:
        job=RUN.command,
    log:
        RUN.log("tables"),
    resources:
        mem_mb=by_attempt(4000),
        runtime=by_attempt(30),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} {log:q} tables"


rule workbook:
    """The same tables as one workbook."""
    input:
        tables=RUN.step("results/tables/layers.csv"),
        coverage=RUN.coverage_table(),
    output:
        workbook=RUN.step("results/tables.xlsx"),
    params:
        job=RUN.command,
    log:
        RUN.log("workbook"),
    resources:
        mem_mb=by_attempt(3000),
        runtime=by_attempt(30),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} {log:q} workbook"


rule report:
    """The figures and the report."""
    input:
        tables=RUN.step("results/tables/layers.csv"),
        maps=RUN.step("maps_written"),
        coverage=RUN.coverage_table(),
    output:
        page=report(
            RUN.step("results/report.html"), category="Report", labels={"page": "report"}
        ),
        figures=report(
            directory(RUN.step("results/figures")),
            patterns=["{name}.png"],
            category="Figures",
            labels={"figure": "{name}"},
        ),
    params:
        job=RUN.command,
    log:
        RUN.log("report"),
    resources:
        mem_mb=by_attempt(3000),
        runtime=by_attempt(30),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} {log:q} report"


rule publish:
    """Replace the earlier results, now that all the new ones are whole.

    The results are not declared as outputs: Snakemake would delete them before the job began.
    """
    input:
        workbook=RUN.step("results/tables.xlsx"),
        page=RUN.step("results/report.html"),
    output:
        done=touch(RUN.step("{edition}.published")),
    wildcard_constraints:
        edition="[0-9a-f]+",
    params:
        job=RUN.command,
    log:
        RUN.log("publish", ".{edition}"),
    resources:
        mem_mb=by_attempt(500),
        runtime=by_attempt(20),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} {log:q} publish {wildcards.edition}"


rule result:
    """Let any published file be a target, or the input of another rule."""
    input:
        published=RUN.publication,
    output:
        file=update(RUN.file("{name}")),
    wildcard_constraints:
        name=RESULT_PATTERN,
    localrule: True
    params:
        job=RUN.command,
    log:
        RUN.log("result", ".{name}"),
    resources:
        mem_mb=by_attempt(500),
        runtime=by_attempt(5),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} {log:q} result {wildcards.name:q}"
