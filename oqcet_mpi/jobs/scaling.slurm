#!/usr/bin/env bash
#SBATCH --job-name=oqcet-scaling
#SBATCH --time=01:00:00
#SBATCH --exclusive
#
# Strong scaling of your own input, with one table and one figure of the speed-up and of where the time went.
#   sbatch --nodes=8 --ntasks-per-node=128 --mem=0 jobs/scaling.slurm [CONFIG] DIR [RANKS...] [options]
# CONFIG is an input of oqcet run or oqcet drive, or that of a torus. Without one, a step on 128×128 is timed.
# Without RANKS it takes 1, 2, 4, … full nodes, and on a single node it doubles the ranks.
# The options, such as --set parallel.symmetry=false, are those of python -m oqcet_mpi.checks.scaling_study --help.
set -euo pipefail
# Submit from the checkout, or export OQCET_HOME: SLURM runs a copy of this script, from another folder.
# shellcheck source=jobs/common.sh
source "${OQCET_HOME:=$SLURM_SUBMIT_DIR}/jobs/common.sh"

trap - TERM USR1 # a study has nothing to save
nodes=${SLURM_JOB_NUM_NODES:-1}
ranks=${SLURM_NTASKS:-$((nodes * ${SLURM_NTASKS_PER_NODE:-1}))}
options=("--most-ranks=$ranks")
if [[ -f ${1:-} || ${1:-} == *.toml ]]; then
    options+=("--input=$1")
    shift
fi
options+=("--output=${1:?give DIR}")
shift

counts=()
while [[ ${1:-} =~ ^[0-9,\ ]+$ ]]; do
    read -ra listed <<<"${1//,/ }"
    counts+=("${listed[@]}")
    shift
done
if ((${#counts[@]} == 0)); then
    most=$((nodes > 1 ? nodes : ranks))
    ((nodes == 1)) || counts=(--nodes)
    for ((count = 1; count < most; count *= 2)); do
        counts+=("$count")
    done
    counts+=("$most")
fi
if ((nodes > 1)); then
    options+=("--ranks-per-node=$((ranks / nodes))")
    # srun would spread a small count over all the nodes. mpirun fills one node after the other.
    [[ ${launcher[0]##*/} != srun ]] || launcher+=("--nodes={nodes}" "--ntasks-per-node={ranks_per_node}")
fi
python -m oqcet_mpi.checks.scaling_study "${counts[@]}" "${options[@]}" --launcher="${launcher[*]@Q} -n" "$@"
