# Snakemake reads this by itself. Its own lock and its marks of unfinished jobs outlive a hard kill, and would then
# need clearing by hand. surfimp locks the output folder itself, and writes every file whole or not at all.
nolock: true
rerun-incomplete: true
# The jobs are few, and the other scheduler takes longer to start than it could save.
scheduler: greedy
