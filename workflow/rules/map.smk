rule fit_map:
    """Invert all paths, soundings and drill holes for one field of layers."""
    input:
        fits=RUN.each_batch("layers"),
    output:
        done=touch(RUN.step("map_fitted")),
    params:
        job=RUN.command,
    log:
        RUN.log("fit_map"),
    resources:
        mem_mb=by_attempt(4000),
        runtime=by_attempt(240),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} {log:q} fit_map"


rule write_maps:
    """GeoTIFFs and an XYZ table of every mapped quantity."""
    input:
        fit=RUN.step("map_fitted"),
        tables=RUN.step("results/tables/layers.csv"),
    output:
        done=touch(RUN.step("maps_written")),
    params:
        job=RUN.command,
    log:
        RUN.log("write_maps"),
    resources:
        mem_mb=by_attempt(4000),
        runtime=by_attempt(60),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} {log:q} write_maps"
