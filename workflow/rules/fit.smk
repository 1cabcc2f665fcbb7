rule fit_impedance:
    """Search each path globally, and fit δ freely to each profile.

    If the paths share nothing, the job goes on to their layers, and saves the next one its start-up.
    """
    input:
        plan=RUN.step("ingested"),
    output:
        done=touch(RUN.step("{batch}.impedance")),
    wildcard_constraints:
        batch=r"\d+of\d+",
    params:
        job=RUN.command,
    log:
        RUN.log("fit_impedance", ".{batch}"),
    resources:
        mem_mb=by_attempt(1500),
        runtime=by_attempt(240),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} {log:q} fit_impedance {wildcards.batch}"


rule share:
    """Pool the parameters, levels and receivers that paths have in common."""
    input:
        fits=RUN.each_batch("impedance"),
    output:
        done=touch(RUN.step("shared")),
    params:
        job=RUN.command,
    log:
        RUN.log("share"),
    resources:
        mem_mb=by_attempt(4000),
        runtime=by_attempt(60),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} {log:q} share"


rule fit_layers:
    """Fit each path's layers, look for changes of ground along it, and derive the rest from the samples."""
    input:
        knowledge=RUN.step("shared"),
    output:
        done=touch(RUN.step("{batch}.layers")),
    wildcard_constraints:
        batch=r"\d+of\d+",
    params:
        job=RUN.command,
    log:
        RUN.log("fit_layers", ".{batch}"),
    resources:
        mem_mb=by_attempt(1500),
        runtime=by_attempt(240),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} {log:q} fit_layers {wildcards.batch}"


rule fit_stations:
    """Fit the layers under many sounding stations of one frequency, all at once."""
    input:
        plan=RUN.step("ingested"),
    output:
        done=touch(RUN.step("stations_fitted")),
    params:
        job=RUN.command,
    log:
        RUN.log("fit_stations"),
    resources:
        mem_mb=by_attempt(3000),
        runtime=by_attempt(60),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} {log:q} fit_stations"
