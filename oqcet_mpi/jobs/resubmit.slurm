#!/usr/bin/env bash
#SBATCH --job-name=oqcet
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
#
# A run that resubmits itself when its time runs out. scancel --signal=USR1 stops it for good, with a checkpoint.
#   sbatch --nodes=1 --ntasks-per-node=32 jobs/resubmit.slurm CONFIG DIR [--set section.key=value …]
set -euo pipefail
# Submit from the checkout, or export OQCET_HOME: SLURM runs a copy of this script, from another folder.
# shellcheck source=jobs/common.sh
source "${OQCET_HOME:=$SLURM_SUBMIT_DIR}/jobs/common.sh"

run_to_the_end "${1:?give CONFIG}" "${2:?give DIR}" "${@:3}"
