#!/bin/bash
# One file for each task of a job array. Not yet tried under SLURM itself.
#
# If the log says that it compiles kernels, do that once first, into a cache that all nodes see:
#   export MORPHO_XP_CACHE=$HOME/morpho-xp-cache
#   srun morpho-xp warmup --dtypes uint16
#SBATCH --array=0-99
#SBATCH --cpus-per-task=8
#SBATCH --mem=16G
#SBATCH --time=00:30:00
set -euo pipefail

shopt -s nullglob
files=(scans/*.tif)
if ((SLURM_ARRAY_TASK_ID >= ${#files[@]})); then
    echo "there are ${#files[@]} files, so task $SLURM_ARRAY_TASK_ID has nothing to do" >&2
    exit $((${#files[@]} == 0))
fi
file=${files[$SLURM_ARRAY_TASK_ID]}
out=filtered/$(basename "$file")
mkdir -p filtered

# An output that exists is whole, so a requeued task can skip it.
[ -e "$out" ] || morpho-xp opening "$file" "$out" --threshold 500 --json > "$out.json"
