# Snakemake reads this by itself. With surfimp's lock in place of its own, a run that was killed needs no unlocking.
nolock: true
rerun-incomplete: true
