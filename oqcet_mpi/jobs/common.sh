# shellcheck shell=bash
# What the batch scripts share. oqcet init writes it into each of them.

# Load your centre's modules here, and activate the environment that has oqcet.
export PATH=${OQCET_HOME:+$OQCET_HOME/.venv/bin:}$PATH
export OMP_NUM_THREADS=1

# One task of an array has the id of the whole array, so a task is named by both its numbers.
job=${SLURM_ARRAY_JOB_ID:+${SLURM_ARRAY_JOB_ID}_${SLURM_ARRAY_TASK_ID:-}}
job=${job:-$SLURM_JOB_ID}

# Prints when the job ends, in seconds since the epoch, or nothing if it has no limit.
end_of_job() {
    local left hours
    left=$(squeue --noheader --jobs="$job" --format=%L | head -n 1) || left=
    if [[ $left =~ ^(([0-9]+)-)?(([0-9]+):)?([0-9]+):([0-9]+)$ ]]; then
        hours=$((10#${BASH_REMATCH[2]:-0} * 24 + 10#${BASH_REMATCH[4]:-0}))
        echo $(($(date +%s) + (hours * 60 + 10#${BASH_REMATCH[5]}) * 60 + 10#${BASH_REMATCH[6]}))
    fi
}
# oqcet stops in time for SLURM_JOB_END_TIME, which older releases of SLURM do not set.
export SLURM_JOB_END_TIME=${SLURM_JOB_END_TIME:-$(end_of_job)}

# Set OQCET_LAUNCHER to "srun --mpi=pmix" or "mpirun" if plain srun does not suit your MPI.
read -ra launcher <<<"${OQCET_LAUNCHER:-srun}"
if [[ ${launcher[0]##*/} == srun ]]; then
    # A site's KillOnBadExit would turn exit code 75 into that of a kill. If a rank dies alone, the others go soon after.
    launcher+=(--kill-on-bad-exit=0)
    export SLURM_WAIT=${SLURM_WAIT:-120}
fi

# run CONFIG DIR [more arguments of oqcet run]. Set OQCET_COMMAND to direct or sweep for those.
run() {
    "${launcher[@]}" oqcet "${OQCET_COMMAND:-run}" --resume --output="$2" "${@:3}" -- "$1"
}

# SLURM sends its warning up to a minute before the 300 seconds of --signal. A signal that comes earlier is a person's.
near_the_end() {
    local end
    for end in "$SLURM_JOB_END_TIME" "$(end_of_job)"; do
        [[ -z $end ]] || ((end == 0 || end - $(date +%s) > ${OQCET_WARNING_SECONDS:-300} + 90)) || return 0
    done
    return 1
}

# As run, but when time runs out the job goes back into the queue, with all the options it was submitted with.
run_to_the_end() {
    local code=0 errors reason
    errors=$(mktemp)
    { run "$@" 2>&1 >&3 3>&- | tee "$errors" >&2; } 3>&1 || code=$?
    reason=$(sed -n 's/.*oqcet: stopped: //p' "$errors")
    rm -f "$errors"
    if [[ $code != 75 ]]; then
        return "$code"
    fi
    if [[ $reason == equilibrium.max_seconds* ]] || { [[ $reason == SIG* ]] && ! near_the_end; }; then
        echo "Not resubmitting, since the job's time had not run out. Submit it again to go on." >&2
        return 75
    fi
    if ((${SLURM_RESTART_COUNT:-0} >= ${OQCET_MOST_RESTARTS:-100})); then
        echo "Not resubmitting after ${SLURM_RESTART_COUNT:-0} restarts. Raise OQCET_MOST_RESTARTS or the time limit." >&2
        return 75
    fi
    scontrol requeue "$job"
}
