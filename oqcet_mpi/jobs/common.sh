# shellcheck shell=bash
# What the batch scripts share. oqcet init writes it into each of them.

# Load your centre's modules here, and activate the environment that has oqcet.
export PATH=${OQCET_HOME:+$OQCET_HOME/.venv/bin:}$PATH
export OMP_NUM_THREADS=1

# The script outlives a signal, so that oqcet can save its work and say why it stopped.
signalled='' launched=''
trap 'signalled=SIGTERM' TERM
trap 'signalled=SIGUSR1; [[ -z $launched ]] || kill -USR1 "$launched" 2>/dev/null || true' USR1

# One task of an array has the id of the whole array, so a task is named by both its numbers.
job=${SLURM_ARRAY_JOB_ID:+${SLURM_ARRAY_JOB_ID}_${SLURM_ARRAY_TASK_ID:-}}
job=${job:-$SLURM_JOB_ID}

# Prints one of squeue's times for this job in seconds, or nothing if it has no limit.
seconds_of() {
    local text hours
    text=$(squeue --noheader --jobs="$job" --format="$1" | head -n 1) || text=
    if [[ $text =~ ^(([0-9]+)-)?(([0-9]+):)?([0-9]+):([0-9]+)$ ]]; then
        hours=$((10#${BASH_REMATCH[2]:-0} * 24 + 10#${BASH_REMATCH[4]:-0}))
        echo $(((hours * 60 + 10#${BASH_REMATCH[5]}) * 60 + 10#${BASH_REMATCH[6]}))
    fi
}

# oqcet stops by itself in time for SLURM_JOB_END_TIME, which older releases of SLURM do not set.
# It keeps these seconds in reserve, or a tenth of the job if that is less.
export OQCET_RESERVE_SECONDS=${OQCET_RESERVE_SECONDS:-300}
printf -v now '%(%s)T' -1
if [[ ${SLURM_JOB_END_TIME:-} =~ ^[0-9]+$ ]] && ((10#$SLURM_JOB_END_TIME <= now)); then
    unset SLURM_JOB_END_TIME # it was inherited from an earlier job
fi
if [[ -z ${SLURM_JOB_END_TIME:-} ]] && left=$(seconds_of %L) && [[ -n $left ]]; then
    export SLURM_JOB_END_TIME=$((now + left))
fi

# Set OQCET_LAUNCHER, for example to "mpirun", to overrule the choice that suits the MPI library.
chosen=${OQCET_LAUNCHER:-$(oqcet launcher || echo srun)} || chosen=srun
read -ra launcher <<<"$chosen"
if [[ ${launcher[0]##*/} == srun ]]; then
    # A site's KillOnBadExit would turn exit code 75 into that of a kill. If a rank dies alone, the others go soon after.
    launcher+=(--kill-on-bad-exit=0)
    export SLURM_WAIT=${SLURM_WAIT:-120}
fi

# Opens a pipe, from the descriptor $into_pipe to $from_pipe. A process substitution would be shorter, but bash now and
# then loses its exit code.
open_pipe() {
    local folder both_ends
    folder=$(mktemp -d) && mkfifo "$folder/pipe" || return
    exec {both_ends}<>"$folder/pipe" # so that opening one end does not wait for the other
    exec {from_pipe}<"$folder/pipe"
    exec {into_pipe}>"$folder/pipe" {both_ends}>&-
    rm -r "$folder"
}

# run CONFIG DIR [more arguments of oqcet run]. Set OQCET_COMMAND to direct, drive or sweep for those.
# After a stop the exit code is 75, and $reason says why.
run() {
    local code=138 from_pipe into_pipe line
    reason=
    if [[ -z $signalled ]]; then
        open_pipe || return
        "${launcher[@]}" oqcet "${OQCET_COMMAND:-run}" --resume --output="$2" "${@:3}" -- "$1" \
            2>&"$into_pipe" {into_pipe}>&- {from_pipe}<&- &
        launched=$!
        exec {into_pipe}>&-
        [[ $signalled != SIGUSR1 ]] || kill -USR1 "$launched" # it came while the launcher was being started
        while IFS= read -r -u "$from_pipe" line || [[ -n $line ]]; do
            printf '%s\n' "$line" >&2
            [[ $line != *"oqcet: stopped: "* ]] || reason=${line#*oqcet: stopped: }
        done
        exec {from_pipe}<&-
        code=0
        wait "$launched" || code=$?
        launched=
    fi
    if [[ -z $reason ]] && ((code == 138)); then # SIGUSR1 came before Python could catch it
        reason="${signalled:-SIGUSR1} ended the job before it began. Nothing is lost."
        echo "oqcet: stopped: $reason" >&2
    fi
    [[ -z $reason ]] || code=75
    return "$code"
}

# Whether a signal is the warning that sbatch --signal=USR1@300 asks for, which comes up to a minute early.
is_warning() {
    local left limit
    left=$(seconds_of %L) limit=$(seconds_of %l)
    [[ $reason == SIGUSR1* && -n $left ]] && ((${limit:-0} > 300 && left <= ${OQCET_WARNING_SECONDS:-300} + 90))
}

# As run, but when time runs out the job goes back into the queue, with all the options it was submitted with.
run_to_the_end() {
    local code=0
    run "$@" || code=$?
    if [[ $code != 75 || $signalled == SIGTERM ]]; then # after scancel or scontrol requeue, SLURM has decided
        return "$code"
    fi
    if [[ $reason == equilibrium.max_seconds* ]] || { [[ $reason == SIG* ]] && ! is_warning; }; then
        echo "Not resubmitting, since the job's time had not run out. Submit it again to go on." >&2
        return 75
    fi
    if ((${SLURM_RESTART_COUNT:-0} >= ${OQCET_MOST_RESTARTS:-100})); then
        echo "Not resubmitting after ${SLURM_RESTART_COUNT:-0} restarts. Raise OQCET_MOST_RESTARTS or the time limit." >&2
        return 75
    fi
    scontrol requeue "$job"
}
