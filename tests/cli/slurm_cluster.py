"""A real Slurm of two nodes, for a test that has a network namespace of its own."""
import contextlib
import os
import pathlib
import socket
import subprocess
import tempfile

from conftest import wait_until

CONFIGURATION = """ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/%n.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_res
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
NodeName=one NodeHostname={host} NodeAddr=127.0.0.1 Port=7001 CPUs=1
NodeName=two NodeHostname={host} NodeAddr=127.0.0.1 Port=7002 CPUs=1
PartitionName=all Nodes=one,two Default=YES State=UP
"""


@contextlib.contextmanager
def running():
    """Gives the environment for Slurm's commands."""
    # Slurm resolves no address unless the machine has one beside 127.0.0.1.
    subprocess.run(["ip", "address", "add", "127.0.0.2/8", "dev", "lo"], check=True)
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as daemons:
        folder = pathlib.Path(name)
        folder.chmod(0o755)
        (folder / "key").write_bytes(os.urandom(64))
        (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder, host=socket.gethostname().split(".")[0]))
        env = {**os.environ, "SLURM_CONF": str(folder / "slurm.conf")}

        def start(*words):
            process = subprocess.Popen(words, env=env, cwd=folder)
            daemons.callback(process.wait)
            daemons.callback(process.terminate)

        start(
            "/usr/sbin/munged",
            "-Ff",
            *(
                f"--{key}={folder}/{file}"
                for key, file in [
                    ("socket", "munge"),
                    ("key-file", "key"),
                    ("pid-file", "munge.pid"),
                    ("seed-file", "seed"),
                ]
            ),
        )
        wait_until((folder / "munge").exists)
        start("/usr/sbin/slurmctld", "-D", "-c")
        for node in ("one", "two"):
            start("/usr/sbin/slurmd", "-D", "-N", node)
        wait_until(
            lambda: subprocess.run(["sinfo", "-hN", "-o%t"], env=env, capture_output=True).stdout.split()
            == [b"idle"] * 2
        )
        try:
            yield env
        finally:
            subprocess.run(["scancel", "--me"], env=env)
            wait_until(lambda: not subprocess.run(["squeue", "-h"], env=env, capture_output=True).stdout)
