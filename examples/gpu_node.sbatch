#!/bin/bash
# One volume on one GPU. Not yet tried under SLURM, nor on a GPU.
#SBATCH --gpus=1
#SBATCH --cpus-per-task=4
#SBATCH --mem=64G
#SBATCH --time=00:30:00
set -euo pipefail

# With --device cuda the job fails if the GPU does not work, where auto would go on with the CPU.
morpho-xp thinning scan.tif vessels.tif --attribute elongation --threshold 2 --rule subtractive \
    --device cuda --chunks 384 --preview vessels.png
