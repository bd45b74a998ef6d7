"""A SLURM cluster of two nodes on this machine, which listens on loopback only."""

import getpass
import os
import shlex
import shutil
import socket
import subprocess
from contextlib import ExitStack, contextmanager

from helpers.running import wait_for

NODES = ("one", "two")
PROGRAMS = ("slurmctld", "slurmd", "sbatch", "srun", "squeue", "scancel", "sinfo", "scontrol")
SEARCHED = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])


def missing_programs():
    return [name for name in PROGRAMS if shutil.which(name, path=SEARCHED) is None]


def free_ports(count):
    with ExitStack() as stack:
        return [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
            for _ in range(count)
        ]


def settings(folder):
    host, user, (control, *ports) = (
        socket.gethostname().split(".")[0],
        getpass.getuser(),
        free_ports(3),
    )
    nodes = "\n".join(
        f"NodeName={name} NodeHostname={host} NodeAddr=127.0.0.1 Port={port} CPUs=1 RealMemory=8000"
        for name, port in zip(NODES, ports, strict=True)
    )
    return f"""ClusterName=riskscantest
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={control}
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/none
CredType=cred/none
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/control.pid
SlurmdPidFile={folder}/%n.pid
SlurmctldLogFile={folder}/control.log
SlurmdLogFile={folder}/%n.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0
MinJobAge=600
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
{nodes}
PartitionName=test Nodes={",".join(NODES)} Default=YES State=UP
PartitionName=urgent Nodes={",".join(NODES)} PriorityTier=2 State=UP
"""


@contextmanager
def cluster(folder, forgetful=False):
    """Gives the environment in which every SLURM command goes to this cluster and to no other.

    A `forgetful` one lists no job that has ended, as if `MinJobAge` had passed at once.
    """
    conf, wrappers = folder / "slurm.conf", folder / "bin"
    for name in ("bin", "state", *(f"spool-{node}" for node in NODES)):
        (folder / name).mkdir()
    conf.write_text(settings(folder))
    # The executor drops SLURM_CONF inside a job, so each command sets it for itself.
    for name in (*PROGRAMS, "sacct", "sacctmgr", "sshare"):
        if program := shutil.which(name, path=SEARCHED):
            script = (
                f'#!/bin/sh\nSLURM_CONF={shlex.quote(str(conf))} exec {shlex.quote(program)} "$@"\n'
            )
            if forgetful and name == "squeue":
                script = script.replace('"$@"', '"$@" --states=pending,running,completing')
            (wrappers / name).write_text(script)
            (wrappers / name).chmod(0o755)
    environment = {
        k: v for k, v in os.environ.items() if not k.startswith(("SLURM", "SBATCH", "SNAKEMAKE"))
    }
    environment |= {"PATH": f"{wrappers}{os.pathsep}{os.environ['PATH']}", "SLURM_CONF": str(conf)}

    def ask(*arguments):
        return subprocess.run(arguments, env=environment, capture_output=True, text=True).stdout

    quiet = {"env": environment, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    daemons = [subprocess.Popen(["slurmctld", "-D"], **quiet)]
    try:
        daemons += [subprocess.Popen(["slurmd", "-D", "-N", node], **quiet) for node in NODES]
        wait_for(
            lambda: (
                ask("sinfo", "-hN", "-p", "test", "-o", "%N %T").split()
                == ["one", "idle", "two", "idle"]
            ),
            60,
        )
        assert "riskscantest" in ask("scontrol", "show", "config")
        yield environment, ask
    finally:
        try:
            ask("scancel", "--partition", "test")
            wait_for(lambda: not ask("squeue", "-h"), 60)
        finally:
            for daemon in reversed(daemons):
                daemon.terminate()
            for daemon in daemons:
                daemon.wait(30)
