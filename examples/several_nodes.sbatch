#!/bin/bash
# One volume on a Dask cluster that lives as long as the job. Not yet tried under SLURM.
# Dask has no access control by default: keep it on the cluster's private network, or set up TLS.
#SBATCH --nodes=8
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=32
#SBATCH --mem=0
#SBATCH --time=02:00:00
#SBATCH --signal=B:USR1@120
set -euo pipefail

cluster=$PWD/scheduler-$SLURM_JOB_ID.json
rm -f "$cluster"
trap 'kill $(jobs -p) 2> /dev/null || true; rm -f "$cluster"' EXIT

dask scheduler --scheduler-file "$cluster" --interface ib0 --no-dashboard &
scheduler=$!
until [ -s "$cluster" ]; do
    kill -0 "$scheduler" 2> /dev/null || { echo "the Dask scheduler did not start" >&2; exit 1; }
    sleep 0.2
done

# srun does not inherit --cpus-per-task in every version of SLURM.
cpus=${SLURM_CPUS_PER_TASK:-32}
srun --cpus-per-task="$cpus" dask worker --scheduler-file "$cluster" --interface ib0 --no-dashboard \
    --nworkers $(((cpus + 3) / 4)) --nthreads 4 &
workers=$!

# If the time runs out, submit this script again: it goes on from the work folder.
morpho-xp opening scan.zarr opened.zarr --threshold 500 --scheduler "$cluster" --work-dir work --resume &
job=$!
trap 'kill "$job"; wait "$job"' USR1 TERM
while kill -0 "$job" 2> /dev/null; do
    kill -0 "$workers" 2> /dev/null || { echo "the Dask workers have ended" >&2; exit 1; }
    sleep 1
done
wait "$job"
