executor: slurm
jobs: 100         # submitted at once
max-threads: 8    # lower it if your nodes have fewer cores
local-cores: 1    # on the login node
retries: 2        # each with twice the memory and time
latency-wait: 60  # for files to show on a network file system
slurm-init-seconds-before-status-checks: 10
slurm-status-command: squeue  # needs no accounting database
