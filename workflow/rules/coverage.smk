rule coverage:
    """One transmitter's field and delay, over the fitted map, the grids or the stated ground."""
    input:
        fit=RUN.step("map_fitted"),
        tables=RUN.step("results/tables/layers.csv"),
    output:
        done=touch(RUN.step("{number}.covered")),
    wildcard_constraints:
        number=r"\d+",
    params:
        job=RUN.command,
    log:
        RUN.log("coverage", ".{number}"),
    resources:
        mem_mb=by_attempt(3000),
        runtime=by_attempt(60),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} {log:q} coverage {wildcards.number}"


rule coverage_table:
    """Every transmitter's values at its listed points."""
    input:
        predictions=RUN.each_coverage(),
    output:
        table=shown_table("coverage"),
    params:
        job=RUN.command,
    log:
        RUN.log("coverage_table"),
    resources:
        mem_mb=by_attempt(1500),
        runtime=by_attempt(20),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} {log:q} coverage_table"
