#!/usr/bin/env bash
#SBATCH --job-name=oqcet
#SBATCH --time=01:00:00
#
# One run. If time runs out it stops with a checkpoint and exit code 75; submit it again to go on.
#   sbatch --nodes=1 --ntasks-per-node=32 jobs/run.slurm CONFIG DIR [--set section.key=value …]
set -euo pipefail
# Submit from the checkout, or export OQCET_HOME: SLURM runs a copy of this script, from another folder.
# shellcheck source=jobs/common.sh
source "${OQCET_HOME:=$SLURM_SUBMIT_DIR}/jobs/common.sh"

run "${1:?give CONFIG}" "${2:?give DIR}" "${@:3}"
