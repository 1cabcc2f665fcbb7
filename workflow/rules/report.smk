rule tables:
    """Every path's rows as the result tables, the changes between surveys, and lmfit's own reports."""
    input:
        plan=PLAN,
        readings=data("readings"),
        station_rows=data("station_rows"),
        outlook=data("outlook"),
        derived=every_batch("derived"),
    output:
        tables=data("tables"),
        changes=data("changes"),
        fates=data("fates"),
        fits=data("fits"),
        estimates=data("estimates"),
        inferred=data("inferred"),
        csv=[staged(f"tables/{name}.csv") for name in TABLES],
        lmfit=[staged("lmfit.txt"), staged("lmfit.json")],
    params:
        job=JOB,
    log:
        RUN.file("logs/tables.log"),
    benchmark:
        RUN.file("logs/tables.tsv")
    priority: 1
    resources:
        mem_mb=by_attempt(4000),
        runtime=by_attempt(30),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} tables --log {log:q} --in {input:q} --out {output:q}"


rule readings:
    """Every input row with its fate, which may be a long table; and paths and readings as GeoJSON."""
    input:
        plan=PLAN,
        tables=data("tables"),
        changes=data("changes"),
        fates=data("fates"),
    output:
        csv=staged("tables/readings.csv"),
        vectors=directory(staged("maps/vectors")),
    params:
        job=JOB,
    log:
        RUN.file("logs/readings.log"),
    benchmark:
        RUN.file("logs/readings.tsv")
    resources:
        mem_mb=by_attempt(3000),
        runtime=by_attempt(30),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} readings --log {log:q} --in {input:q} --out {output:q}"


rule workbook:
    """The same tables as one workbook."""
    input:
        plan=PLAN,
        tables=data("tables"),
        changes=data("changes"),
        fates=data("fates"),
        coverage=every_transmitter(data("coverage.{part}")),
    output:
        workbook=staged("tables.xlsx"),
    params:
        job=JOB,
    log:
        RUN.file("logs/workbook.log"),
    benchmark:
        RUN.file("logs/workbook.tsv")
    resources:
        mem_mb=by_attempt(3000),
        runtime=by_attempt(30),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} workbook --log {log:q} --in {input:q} --out {output:q}"


rule figures:
    """The figures that need no map."""
    input:
        plan=PLAN,
        tables=data("tables"),
        fates=data("fates"),
    output:
        figures=report(
            directory(staged("figures/of_tables")),
            patterns=["{name}.png"],
            category="Figures",
            labels={"figure": "{name}"},
        ),
    params:
        job=JOB,
    log:
        RUN.file("logs/figures.log"),
    benchmark:
        RUN.file("logs/figures.tsv")
    priority: 1
    resources:
        mem_mb=by_attempt(1500),
        runtime=by_attempt(20),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} figures --log {log:q} --in {input:q} --out {output:q}"


rule report:
    """The page, with the figures of its maps, and the summary for the terminal."""
    input:
        plan=PLAN,
        tables=data("tables"),
        changes=data("changes"),
        fates=data("fates"),
        fits=data("fits"),
        inferred=data("inferred"),
        maps=data("maps"),
        change_maps=data("change_maps"),
        coverage=every_transmitter(data("coverage.{part}")),
        figures=staged("figures/of_tables"),
    output:
        page=staged("report.html"),
        summary=staged("summary.txt"),
        figures=report(
            directory(staged("figures/of_maps")),
            patterns=["{name}.png"],
            category="Maps",
            labels={"figure": "{name}"},
        ),
    params:
        job=JOB,
    log:
        RUN.file("logs/report.log"),
    benchmark:
        RUN.file("logs/report.tsv")
    priority: 1
    resources:
        mem_mb=by_attempt(3000),
        runtime=by_attempt(30),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} report --log {log:q} --in {input:q} --out {output:q}"
