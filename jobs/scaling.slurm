#!/usr/bin/env bash
#SBATCH --job-name=oqcet-scaling
#SBATCH --ntasks=256
#SBATCH --time=01:00:00
#SBATCH --exclusive
#SBATCH --mem=0
#
# Strong scaling of a 128×128 step, on 1, 2, 4, … ranks up to --ntasks.
#   sbatch jobs/scaling.slurm DIR [options of tools/scaling, such as --set parallel.symmetry=false]
set -euo pipefail
# Submit from the checkout, or export OQCET_HOME: SLURM runs a copy of this script, from another folder.
# shellcheck source=jobs/common.sh
source "${OQCET_HOME:=$SLURM_SUBMIT_DIR}/jobs/common.sh"

counts=()
for ((ranks = 1; ranks < SLURM_NTASKS; ranks *= 2)); do
    counts+=("$ranks")
done
python "$OQCET_HOME/tools/scripts/scaling.py" "${counts[@]}" "$SLURM_NTASKS" \
    --output="${1:?give DIR}" --launcher="${launcher[*]@Q} -n" "${@:2}"
