rule fit_impedance:
    """Search each path of a batch globally, and fit δ freely to each profile."""
    input:
        plan=PLAN,
        paths=data("paths"),
        settings=data("settings"),
    output:
        impedance=data("impedance.{part}"),
    params:
        job=JOB,
    log:
        RUN.file("logs/fit_impedance/{part}.log"),
    benchmark:
        RUN.file("logs/fit_impedance/{part}.tsv")
    resources:
        mem_mb=by_attempt(1500),
        runtime=by_attempt(240),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} fit_impedance --log {log:q} --in {input:q} --out {output:q}"


rule share:
    """Pool the parameters, levels and receivers that paths have in common."""
    input:
        plan=PLAN,
        sharing=data("sharing"),
        paths=data("paths"),
        settings=data("settings"),
        impedance=every_batch("impedance"),
    output:
        shared=data("shared"),
    params:
        job=JOB,
    log:
        RUN.file("logs/share.log"),
    benchmark:
        RUN.file("logs/share.tsv")
    resources:
        mem_mb=by_attempt(4000),
        runtime=by_attempt(60),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} share --log {log:q} --in {input:q} --out {output:q}"


rule fit_layers:
    """Weigh the rival models of each path of a batch, and sample its layers."""
    input:
        plan=PLAN,
        paths=data("paths"),
        settings=data("settings"),
        shared=data("shared"),
        impedance=data("impedance.{part}"),
    output:
        layers=data("layers.{part}"),
    params:
        job=JOB,
    log:
        RUN.file("logs/fit_layers/{part}.log"),
    benchmark:
        RUN.file("logs/fit_layers/{part}.tsv")
    resources:
        mem_mb=by_attempt(1500),
        runtime=by_attempt(240),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} fit_layers --log {log:q} --in {input:q} --out {output:q}"


rule derive:
    """δ, ε̃, σ̃, phase velocity and penetration depths, with their intervals, from each path's samples."""
    input:
        plan=PLAN,
        paths=data("paths"),
        layers=data("layers.{part}"),
    output:
        derived=data("derived.{part}"),
    params:
        job=JOB,
    log:
        RUN.file("logs/derive/{part}.log"),
    benchmark:
        RUN.file("logs/derive/{part}.tsv")
    resources:
        mem_mb=by_attempt(1500),
        runtime=by_attempt(60),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} derive --log {log:q} --in {input:q} --out {output:q}"


rule fit_stations:
    """Fit the layers under many sounding stations of one frequency, all at once."""
    input:
        plan=PLAN,
        stations=data("stations"),
    output:
        station_rows=data("station_rows"),
    params:
        job=JOB,
    log:
        RUN.file("logs/fit_stations.log"),
    benchmark:
        RUN.file("logs/fit_stations.tsv")
    resources:
        mem_mb=by_attempt(3000),
        runtime=by_attempt(60),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} fit_stations --log {log:q} --in {input:q} --out {output:q}"
