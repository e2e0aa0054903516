#!/usr/bin/env bash
#SBATCH --job-name=oqcet-scaling
#SBATCH --time=01:00:00
#SBATCH --exclusive
#
# Strong scaling of a 128×128 step, on 1, 2, 4, … full nodes. On a single node it doubles the ranks instead.
#   sbatch --nodes=8 --ntasks-per-node=128 --mem=0 jobs/scaling.slurm DIR [options, such as --set parallel.symmetry=false]
# With --set clusters.shape=torus13, or another torus, it times the direct solver instead.
set -euo pipefail
# Submit from the checkout, or export OQCET_HOME: SLURM runs a copy of this script, from another folder.
# shellcheck source=jobs/common.sh
source "${OQCET_HOME:=$SLURM_SUBMIT_DIR}/jobs/common.sh"

trap - TERM USR1 # a study has nothing to save
nodes=${SLURM_JOB_NUM_NODES:-1}
ranks=${SLURM_NTASKS:-$((nodes * ${SLURM_NTASKS_PER_NODE:-1}))}
most=$((nodes > 1 ? nodes : ranks))
counts=()
for ((count = 1; count < most; count *= 2)); do
    counts+=("$count")
done
counts+=("$most")
if ((nodes > 1)); then
    counts=(--ranks-per-node=$((ranks / nodes)) --nodes "${counts[@]}")
    # srun would spread a small count over all the nodes. mpirun fills one node after the other.
    [[ ${launcher[0]##*/} != srun ]] || launcher+=("--nodes={nodes}" "--ntasks-per-node={ranks_per_node}")
fi
python -m oqcet_mpi.checks.scaling_study "${counts[@]}" \
    --output="${1:?give DIR}" --launcher="${launcher[*]@Q} -n" "${@:2}"
