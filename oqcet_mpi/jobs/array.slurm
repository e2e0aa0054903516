#!/usr/bin/env bash
#SBATCH --job-name=oqcet-array
#SBATCH --time=00:30:00
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --array=0-8
#
# One run for each temperature and wavelength, in DIR/T…-wavelength…. Keep --array in step with the lists.
#   sbatch --ntasks=2 jobs/array.slurm CONFIG DIR [--set section.key=value …]
set -euo pipefail
# Submit from the checkout, or export OQCET_HOME: SLURM runs a copy of this script, from another folder.
# shellcheck source=jobs/common.sh
source "${OQCET_HOME:=$SLURM_SUBMIT_DIR}/jobs/common.sh"

temperatures=(1.2 2 3.2) # in the unit of CONFIG; the examples have hopping = 1
wavelengths=(8 16 32)

if ((SLURM_ARRAY_TASK_ID >= ${#temperatures[@]} * ${#wavelengths[@]})); then
    echo "Array index $SLURM_ARRAY_TASK_ID is past the lists of temperatures and wavelengths." >&2
    exit 2
fi
temperature=${temperatures[SLURM_ARRAY_TASK_ID / ${#wavelengths[@]}]}
wavelength=${wavelengths[SLURM_ARRAY_TASK_ID % ${#wavelengths[@]}]}

run_to_the_end "${1:?give CONFIG}" "${2:?give DIR}/T$temperature-wavelength$wavelength" \
    --set "model.temperature=$temperature" --set "probe.wavelength=$wavelength" "${@:3}"
