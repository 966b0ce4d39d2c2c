#!/usr/bin/env bats
# The guide's recipe for Slurm, on a cluster of this one node. Its daemons keep everything in a temporary folder.

load ../helpers

# await SECONDS COMMAND...
await() {
    local deadline=$((SECONDS + $1))
    until "${@:2}"; do
        ((SECONDS < deadline)) || fail "gave up waiting for: ${*:2}" "$(tail -n 20 "$cluster"/*.log)" || return
        sleep 0.5
    done
}

free_port() {
    local port=$1
    while [[ -n $(ss -Htan "sport = :$port") ]]; do port=$((port + 1)); done
    echo "$port"
}

start_daemon() {
    "$@" >"$cluster/$1.log" 2>&1 3>&- &
    daemons=("$!" "${daemons[@]}")
}

is_idle() {
    [[ $(sinfo -ho %t 2>/dev/null) == idle ]]
}

is_listening() {
    [[ -n $(ss -Hltn "sport = :$1") ]]
}

queue_is_empty() {
    local jobs
    jobs=$(squeue -h) && [[ -z $jobs ]]
}

# The daemons bind to the address of the host's name. The node claims the CPUs for two of the recipe's tasks.
start_cluster() {
    local host controller_port node_port
    host=$(hostname -s)
    [[ $(getent ahostsv4 "$(hostname)") == 127.* ]] || fail "the host's name must resolve to a loopback address"
    controller_port=$(free_port 16817)
    node_port=$(free_port $((controller_port + 1)))
    cluster=$(mktemp -d)
    chmod 755 "$cluster"
    export SLURM_CONF=$cluster/slurm.conf
    cat >"$SLURM_CONF" <<END
ClusterName=test
SlurmctldHost=$host($(hostname))
SlurmctldPort=$controller_port
SlurmdPort=$node_port
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$cluster/munge.socket
StateSaveLocation=$cluster/state
SlurmdSpoolDir=$cluster/spool
SlurmctldPidFile=$cluster/slurmctld.pid
SlurmdPidFile=$cluster/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName=$host NodeAddr=$(hostname) CPUs=16
PartitionName=all Nodes=$host Default=YES
END
    mkdir "$cluster"/{state,spool}
    mungekey --create --keyfile="$cluster/munge.key"
    start_daemon munged --foreground --key-file="$cluster/munge.key" --socket="$cluster/munge.socket" \
        --pid-file="$cluster/munged.pid" --seed-file="$cluster/munge.seed"
    await 30 test -S "$cluster/munge.socket"
    start_daemon slurmctld -D
    await 30 is_listening "$controller_port"
    start_daemon slurmd -D
    await 30 is_listening "$node_port"
    ss -Hltn "sport = :$controller_port or sport = :$node_port" | awk '$4 !~ /^127\./ { print; exit 1 }'
    await 60 is_idle
}

teardown() {
    local daemon
    [[ -z ${job:-} ]] || scancel --quiet "$job" || true
    for daemon in "${daemons[@]}"; do
        kill "$daemon" || true
        wait "$daemon" || true
    done
    rm -rf "${cluster:-}"
}

@test "the Slurm recipe in the guide gives one run's output" {
    needs munged slurmctld slurmd sbatch ss
    ((EUID == 0)) || fail "slurmd needs root"
    awk '/^<!-- needs: Slurm/ { getline; is_inside = 1; next } /^```/ { is_inside = 0 } is_inside' "$ROOT/docs/guide.md" >recipe.sh
    { make_log 40000; repeat 2000000 '\0'; make_log 40000; } >disk.img
    # shellcheck disable=SC2016
    printf '$failure = "Failed password"\n' >rules.txt
    gpugrep --signatures=rules.txt disk.img >whole
    start_cluster
    job=$(sbatch --parsable recipe.sh)
    await 600 queue_is_empty
    [[ $(scontrol -o show job "$job" | grep -c 'JobState=COMPLETED.*ExitCode=0:0') == 32 ]]
    cat part-*.txt | cmp - whole
    [[ -z $(cat part-*.err) ]]
    # Some shards have only zeros, and no match.
    (($(find . -name 'part-*.txt' -empty | wc -l) > 0 && $(find . -name 'part-*.txt' ! -empty | wc -l) > 16))
}
