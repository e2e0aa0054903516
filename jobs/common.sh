# shellcheck shell=bash
# Sourced by the batch scripts. Load your centre's modules here, the same as for tools/setup.

export PATH=$OQCET_HOME/.venv/bin:$PATH
export OMP_NUM_THREADS=1

# oqcet stops in time for SLURM_JOB_END_TIME, which older releases of SLURM do not set.
if [[ -z ${SLURM_JOB_END_TIME:-} ]]; then
    left=$(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%L | head -n 1) || left=
    if [[ $left =~ ^(([0-9]+)-)?(([0-9]+):)?([0-9]+):([0-9]+)$ ]]; then
        hours=$((10#${BASH_REMATCH[2]:-0} * 24 + 10#${BASH_REMATCH[4]:-0}))
        export SLURM_JOB_END_TIME=$(($(date +%s) + (hours * 60 + 10#${BASH_REMATCH[5]}) * 60 + 10#${BASH_REMATCH[6]}))
    fi
fi

# Set OQCET_LAUNCHER to "srun --mpi=pmix" or "mpirun" if plain srun does not suit your MPI.
# Leave out srun's --kill-on-bad-exit: it can turn exit code 75 into that of a kill.
read -ra launcher <<<"${OQCET_LAUNCHER:-srun}"

# run CONFIG DIR [more arguments of oqcet run]
run() {
    "${launcher[@]}" oqcet run --resume --output="$2" "${@:3}" -- "$1"
}

# As run, but after a clean stop the job goes back into the queue, with all the options it was submitted with.
run_to_the_end() {
    local code=0
    run "$@" || code=$?
    if [[ $code != 75 ]]; then
        return "$code"
    fi
    if ((${SLURM_RESTART_COUNT:-0} >= ${OQCET_MOST_RESTARTS:-100})); then
        echo "Not resubmitting after ${SLURM_RESTART_COUNT:-0} restarts. Raise OQCET_MOST_RESTARTS or the time limit." >&2
        return 75
    fi
    scontrol requeue "$SLURM_JOB_ID"
}
