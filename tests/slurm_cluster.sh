#!/usr/bin/env bash
# A private one-node SLURM cluster on loopback, for the tests.
#   slurm_cluster.sh start DIR CONTROLLER_PORT NODE_PORT    then: export SLURM_CONF=DIR/slurm.conf
#   slurm_cluster.sh stop DIR
set -euo pipefail
PATH=$PATH:/usr/sbin
dir=$2
export SLURM_CONF=$dir/slurm.conf

if [ "$1" = stop ]; then
    timeout 10 scancel --me || true
    for _ in $(seq 50); do
        [ -z "$(timeout 5 squeue --noheader)" ] && break
        sleep 0.2
    done
    for daemon in slurmd slurmctld munged; do
        [ ! -s "$dir/$daemon.pid" ] || kill "$(cat "$dir/$daemon.pid")" || true
    done
    exit
fi

mkdir -p "$dir/state" "$dir/spool"
(umask 077 && head -c 128 /dev/urandom > "$dir/munge.key")
cat > "$SLURM_CONF" << EOF
ClusterName=tubaltest
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmctldPort=$3
SlurmdPort=$4
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
AuthInfo=socket=$dir/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0,sched_interval=1
MaxArraySize=4
StateSaveLocation=$dir/state
SlurmdSpoolDir=$dir/spool
SlurmctldPidFile=$dir/slurmctld.pid
SlurmdPidFile=$dir/slurmd.pid
SlurmctldLogFile=$dir/slurmctld.log
SlurmdLogFile=$dir/slurmd.log
NodeName=node NodeHostname=$(hostname -s) NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000
PartitionName=test Nodes=node Default=YES State=UP
EOF

munged --force --key-file="$dir/munge.key" --socket="$dir/munge.socket" --pid-file="$dir/munged.pid" \
    --log-file="$dir/munged.log" --seed-file="$dir/munged.seed"
slurmctld
slurmd -N node
for _ in $(seq 150); do
    [ "$(sinfo --noheader --format=%t)" = idle ] && exit
    sleep 0.2
done
tail "$dir"/*.log >&2
exit 1
