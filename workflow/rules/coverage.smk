rule coverage:
    """One transmitter's field and delay, over the surveyed ground, the grids or the stated ground."""
    input:
        plan=PLAN,
        forecasts=data("forecasts"),
        tomography=data("tomography"),
        estimates=data("estimates"),
    output:
        coverage=data("coverage.{part}"),
        rasters=directory(staged("maps/coverage.{part}")),
    params:
        job=JOB,
    log:
        RUN.file("logs/coverage/{part}.log"),
    benchmark:
        RUN.file("logs/coverage/{part}.tsv")
    resources:
        mem_mb=by_attempt(3000),
        runtime=by_attempt(60),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} coverage --log {log:q} --in {input:q} --out {output:q}"


rule coverage_table:
    """Every transmitter's values at its points, and how they compare with any measured fields."""
    input:
        plan=PLAN,
        coverage=every_transmitter(data("coverage.{part}")),
    output:
        table=staged("tables/coverage.csv"),
        check=staged("tables/coverage_check.csv"),
    params:
        job=JOB,
    log:
        RUN.file("logs/coverage_table.log"),
    benchmark:
        RUN.file("logs/coverage_table.tsv")
    resources:
        mem_mb=by_attempt(1500),
        runtime=by_attempt(20),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} coverage_table --log {log:q} --in {input:q} --out {output:q}"
