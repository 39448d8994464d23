"""What the Snakemake workflow needs: its config, its files, and the jobs that its rules run."""
