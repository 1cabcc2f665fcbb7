rule publish:
    """Replace the earlier results, now that all the new ones are whole. `update` keeps them until then."""
    input:
        plan=PLAN,
        inferred=data("inferred"),
        tables=[staged(name) for name in CSV],
        files=[staged(name) for name in FILES],
        page=staged("report.html"),
        maps=[staged("maps/rasters"), staged("maps/vectors")],
        coverage=every_transmitter(staged("maps/coverage.{part}")),
        figures=[staged("figures/of_tables"), staged("figures/of_maps")],
    output:
        listing=PUBLISHED,
        tables=[published_table(name) for name in CSV],
        files=[update(RUN.file(name)) for name in FILES],
        page=report(update(RUN.file("report.html")), category="Report", labels={"page": "report"}),
        provenance=update(RUN.file("provenance.json")),
    params:
        job=JOB,
    log:
        RUN.file("logs/publish.log"),
    benchmark:
        RUN.file("logs/publish.tsv")
    resources:
        mem_mb=by_attempt(500),
        runtime=by_attempt(20),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} publish --log {log:q} --in {input:q} --out {output:q}"


rule result:
    """Let a map or a figure be a target too. Which there are depends on the data, so `publish` cannot name them."""
    input:
        listing=PUBLISHED,
    output:
        file=update(RUN.file("{folder}/{name}")),
    wildcard_constraints:
        folder="maps|figures",
        name=r"([^/.][^/]*/)?[^/.][^/]*",
    localrule: True
    params:
        job=JOB,
    log:
        RUN.file("logs/result/{folder}/{name}.log"),
    resources:
        mem_mb=by_attempt(500),
        runtime=by_attempt(5),
    conda:
        "../../environment.yml"
    shell:
        "{params.job:q} result --log {log:q} --in {input:q} --out {output:q}"
