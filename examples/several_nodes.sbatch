#!/bin/bash
# One volume on a Dask cluster that lives as long as the job. It has run under SLURM on one node only.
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

# Two workers a node, since the last merge must fit in one: for 8,000³ voxels, use nodes of 192 GB or more.
# srun does not inherit --cpus-per-task in every version of SLURM.
cpus=${SLURM_CPUS_PER_TASK:-32}
srun --cpus-per-task="$cpus" dask worker --scheduler-file "$cluster" --interface ib0 --no-dashboard \
    --nworkers 2 --nthreads $(((cpus + 1) / 2)) &
workers=$!

# If the time runs out, submit this script again: it goes on from the work folder.
morpho-xp split scan.zarr grains.zarr --above 100 --h 1 --min-size 100 --table grains.csv \
    --scheduler "$cluster" --work-dir work --resume &
job=$!
trap 'kill "$job"; wait "$job"' USR1 TERM
while kill -0 "$job" 2> /dev/null; do
    kill -0 "$workers" 2> /dev/null || { echo "the Dask workers have ended" >&2; exit 1; }
    sleep 1
done
wait "$job"
