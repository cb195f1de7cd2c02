#!/bin/bash
# One volume on a Dask cluster that lives as long as the job. It has run on one machine only.
#SBATCH --nodes=8
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=32
#SBATCH --mem=0
#SBATCH --time=02:00:00
#SBATCH --signal=B:USR1@120
set -euo pipefail

cluster=$PWD/scheduler-$SLURM_JOB_ID.json
interface=${INTERFACE:-ib0}
keys=$(mktemp -d "$PWD/keys-XXXXXX")  # only you can read it, and all nodes see it
rm -f "$cluster"
trap 'kill $(jobs -p) 2> /dev/null || true; rm -rf "$cluster" "$keys"' EXIT

# Dask runs the code of whoever connects. With TLS, that is only who has this job's key.
openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 60 -subj /CN=dask \
    -keyout "$keys/key.pem" -out "$keys/cert.pem" 2> /dev/null
export DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=True DASK_DISTRIBUTED__COMM__TLS__CA_FILE=$keys/cert.pem
for role in SCHEDULER WORKER CLIENT; do
    export "DASK_DISTRIBUTED__COMM__TLS__${role}__CERT=$keys/cert.pem" "DASK_DISTRIBUTED__COMM__TLS__${role}__KEY=$keys/key.pem"
done
# Its pages of status have no TLS, so none is served.
export DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES=[] DASK_DISTRIBUTED__WORKER__HTTP__ROUTES=[]
network=(--interface "$interface" --protocol tls --no-dashboard --dashboard-address 127.0.0.1:0)

dask scheduler --scheduler-file "$cluster" "${network[@]}" --port 0 &
scheduler=$!
until [ -s "$cluster" ]; do
    kill -0 "$scheduler" 2> /dev/null || { echo "the Dask scheduler did not start" >&2; exit 1; }
    sleep 0.2
done

# Two workers a node, since the last merge must fit in one: for 8,000³ voxels, use nodes of 192 GB or more.
# srun does not inherit --cpus-per-task in every version of SLURM.
cpus=${SLURM_CPUS_PER_TASK:-32}
srun --cpus-per-task="$cpus" dask worker --scheduler-file "$cluster" "${network[@]}" \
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
