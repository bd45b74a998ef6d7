# Snakemake applies this profile to every run, over any other. So it sets no cores or resources.
keep-going: true        # one failed model leaves the other results
rerun-incomplete: true  # a killed run resumes with the same command
nolock: true            # riskscan locks the results folder itself, in a way that a kill releases
force-use-threads: true # `run` blocks only wait for riskscan's workers, so need no process
# Snakemake's record of params stays behind when results are copied, so the receipts are used.
rerun-triggers: [mtime]
