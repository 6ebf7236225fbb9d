#!/usr/bin/env bash
# Run the smoke study through a real one-node Slurm on loopback, and compare its summary with a
# local run's. For a throwaway machine, as root, with Debian's slurmctld, slurmd and munge:
#
#     tests/study/check_slurm.sh
set -euo pipefail

root=$(cd "$(dirname "$0")/../.." && pwd)
python=${PYTHON:-$root/.venv/bin/python}
conf=/etc/slurm/slurm.conf # the executor's inner srun does not see SLURM_CONF

fail() { echo "$*" >&2; exit 1; }
[ "$(id -u)" = 0 ] || fail "Run this as root: it starts Slurm's daemons."
[ ! -e $conf ] || fail "$conf exists, so this machine has a Slurm of its own. Use another."
for program in munged slurmctld slurmd sbatch; do
    command -v $program >/dev/null || fail "No $program. Run: apt-get install slurmctld slurmd munge"
done

# The daemons listen on the address of the host's name.
node=$(hostname -s)
address=$(getent ahostsv4 "$node" | awk 'NR == 1 {print $1}')
[[ $address == 127.* ]] || fail "$node resolves to $address. Map it to 127.0.0.1 in /etc/hosts."

work=$(mktemp -d)
daemons=()
clean_up() {
    status=$?
    [ $status = 0 ] || tail -n 20 "$work"/*.log >&2
    timeout 10 scancel --user root 2>/dev/null || true
    kill "${daemons[@]}" 2>/dev/null || true
    wait
    rm -rf $conf "$work"
}
trap clean_up EXIT

chmod 755 "$work"
mkdir "$work"/{state,spool,slurm,local}
cat >$conf <<CONF
ClusterName=countdag
SlurmctldHost=$node($address)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
MinJobAge=43200
NodeName=$node NodeAddr=$address CPUs=2 RealMemory=12000
PartitionName=main Nodes=ALL Default=YES State=UP
CONF

mungekey --create --keyfile "$work/munge.key"
munged --foreground --key-file "$work/munge.key" --socket "$work/munge.socket" \
    --pid-file "$work/munged.pid" --seed-file "$work/munged.seed" >"$work/munged.log" 2>&1 &
daemons+=($!)
sleep 1
for daemon in slurmctld slurmd; do
    $daemon -D >"$work/$daemon.log" 2>&1 &
    daemons+=($!)
done
timeout 60 bash -c 'until sinfo --noheader --format %T | grep -qx idle; do sleep 1; done' ||
    fail "The node did not come up."

smoke() {
    folder=$work/$1
    shift
    (cd "$folder" && "$python" -m snakemake "$@" --snakefile "$root/Snakefile" \
        --configfile "$root/config/smoke.yaml")
}
without_timings() { grep -v ',time,' "$work/$1/results/smoke/summary.csv"; }

smoke slurm --profile "$root/workflow/profiles/slurm" --slurm-status-command squeue \
    --slurm-no-account --slurm-init-seconds-before-status-checks 5
smoke local --cores 2 results/smoke/summary.csv >"$work/local.log" 2>&1

jobs=$(squeue --noheader --states completed | wc -l)
[ "$jobs" -gt 0 ] || fail "Slurm ran no job."
diff <(without_timings slurm) <(without_timings local)
echo "Slurm ran $jobs jobs. The $(without_timings slurm | wc -l) lines of the summary match the local run's."
