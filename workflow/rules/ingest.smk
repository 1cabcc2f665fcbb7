rule ingest:
    """Read and check the campaign's files, and divide their rows into paths and stations."""
    input:
        [field_file(name) for name in RUN.inputs],
    output:
        plan=PLAN,
        settings=data("settings"),
        readings=data("readings"),
        paths=data("paths"),
        sharing=data("sharing"),
        stations=data("stations"),
        scene=data("scene"),
        layout=data("layout"),
        forecasts=data("forecasts"),
        outlook=data("outlook"),
    params:
        job=JOB,
    log:
        RUN.file("logs/ingest.log"),
    benchmark:
        RUN.file("logs/ingest.tsv")
    resources:
        mem_mb=by_attempt(4000),
        runtime=by_attempt(20),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} ingest --log {log:q} --out {output:q}"
