rule fit_map:
    """Invert all paths, soundings and drill holes for one field of layers."""
    input:
        plan=PLAN,
        scene=data("scene"),
        paths=data("paths"),
        layers=every_batch("layers"),
    output:
        tomography=data("tomography"),
    params:
        job=JOB,
    log:
        RUN.file("logs/fit_map.log"),
    benchmark:
        RUN.file("logs/fit_map.tsv")
    priority: 1
    threads: RUN.map_threads
    resources:
        mem_mb=by_attempt(4000),
        runtime=by_attempt(240),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} fit_map --threads {threads} --log {log:q} --in {input:q} --out {output:q}"


rule draw_maps:
    """Every quantity on the map's cells, from the fitted map, the kriged stations or the grids; and its change."""
    input:
        plan=PLAN,
        layout=data("layout"),
        tomography=data("tomography"),
        estimates=data("estimates"),
    output:
        maps=data("maps"),
        change_maps=data("change_maps"),
    params:
        job=JOB,
    log:
        RUN.file("logs/draw_maps.log"),
    benchmark:
        RUN.file("logs/draw_maps.tsv")
    priority: 1
    resources:
        mem_mb=by_attempt(4000),
        runtime=by_attempt(60),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} draw_maps --log {log:q} --in {input:q} --out {output:q}"


rule write_maps:
    """GeoTIFFs and an XYZ table of every mapped quantity."""
    input:
        plan=PLAN,
        maps=data("maps"),
        change_maps=data("change_maps"),
    output:
        rasters=directory(staged("maps/rasters")),
    params:
        job=JOB,
    log:
        RUN.file("logs/write_maps.log"),
    benchmark:
        RUN.file("logs/write_maps.tsv")
    resources:
        mem_mb=by_attempt(4000),
        runtime=by_attempt(60),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} write_maps --log {log:q} --in {input:q} --out {output:q}"
