"""What the Snakemake rules call: the plan of a call, and the jobs that carry it out."""
