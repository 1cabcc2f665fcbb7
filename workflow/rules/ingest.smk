rule ingest:
    """Read and check the field files, and name each path by what its fit depends on."""
    output:
        done=touch(RUN.step("ingested")),
    params:
        job=RUN.command,
    log:
        RUN.log("ingest"),
    resources:
        mem_mb=by_attempt(4000),
        runtime=by_attempt(20),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} {log:q} ingest"
