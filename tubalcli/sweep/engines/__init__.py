"""Where a sweep's runs are carried out: local processes, SLURM or Dask."""
