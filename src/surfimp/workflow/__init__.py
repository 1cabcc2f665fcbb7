"""What Snakemake's rules need: their jobs, files, cache and lock."""
