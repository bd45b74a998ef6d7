# Snakemake applies this profile to every run, over any other. So it sets no cores or resources.
keep-going: true        # one failed model leaves the other results
rerun-incomplete: true  # a killed run resumes with the same command
nolock: true            # riskscan locks the results folder itself, in a way that a kill releases
# Snakemake's record of params stays behind when results are copied, so theirs is used instead.
rerun-triggers: [mtime]
