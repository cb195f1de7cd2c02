#!/bin/bash
# One volume on a Dask cluster that lives as long as the job. Not yet tried under SLURM.
# Dask has no access control by default: keep it on the cluster's private network, or set up TLS.
#SBATCH --nodes=8
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=32
#SBATCH --mem=0
#SBATCH --time=02:00:00
set -euo pipefail

cluster=$PWD/scheduler-$SLURM_JOB_ID.json
trap 'kill $(jobs -p); rm -f "$cluster"' EXIT

dask scheduler --scheduler-file "$cluster" --interface ib0 --no-dashboard &
until [ -s "$cluster" ]; do sleep 1; done
srun dask worker --scheduler-file "$cluster" --interface ib0 --no-dashboard --nworkers 8 --nthreads 4 &

morpho-xp opening scan.zarr opened.zarr --threshold 500 --chunks 256 --scheduler "$cluster"
