"""The `riskscan` command."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

from riskscan._config.loading import load_config
from riskscan._config.models import CLUSTER_PRIORS
from riskscan._errors import RiskscanError, plain_errors
from riskscan._files import write_text
from riskscan._home import workflow_home
from riskscan._inputs import inspection

_SETS_CORES = ("--cores", "-c", "--jobs", "-j", "--profile", "--executor", "-e")


def init(folder: Path, example: str) -> None:
    target = folder.expanduser() / "config.yaml"
    if target.exists():
        raise RiskscanError(
            f"{target}: it exists already, and was left as it is. Name another folder."
        )
    try:
        write_text(target, (workflow_home() / "config" / f"{example}.yaml").read_text("utf-8"))
    except OSError as error:
        raise RiskscanError(
            f"{target}: it cannot be written ({error.strerror}). Name another folder."
        ) from None
    print(f"Wrote {target}. Run it with: riskscan run {target}")


def check(file: str) -> None:
    config = load_config(file)
    if needs := inspection.still_needed(config):
        if config.counts is not None:
            from riskscan._inputs.study import survey

            print(*survey(config.counts, config.map), sep="\n")
        print(f"Still needed before it can run: {'; '.join(needs)}.")
        return
    if config.counts or config.patients:
        study = inspection.read_study(config)
        inspection.check_against(config, inspection.summarise(study))
        print(*study.notes, sep="\n")
    for name, method in config.detect.items():
        print(f"Detector {name}: {_described(method.model_dump(exclude_none=True))}.")
    for name, model in config.models.items():
        sampler = {"chains", "warmup", "target_accept"} - model.model_fields_set
        idle = sampler | ({"engine"} if model.find_clusters else CLUSTER_PRIORS)
        print(f"Model {name}: {_described(model.model_dump(exclude_none=True, exclude=idle))}.")
    for name, simulation in config.studies.items():
        size = f"{len(simulation.chosen)} scenarios of {simulation.count} data sets"
        print(f"Study {name}: design {simulation.design}, {size}, layout {simulation.layout}.")
    print(f"The config is ready to run. Results go to {config.results}.")


def _described(options: dict[str, object]) -> str:
    shown = sorted(options.items(), key=lambda item: item[0] != "method")
    return ", ".join(f"{key} {value}" for key, value in shown if value not in ([], False))


def run(file: str, options: Sequence[str]) -> None:
    load_config(file)
    home, passed = workflow_home(), []
    for option in options:
        passed += option.split("=", 1) if option.startswith("--profile=") else [option]
    for at in (at + 1 for at, option in enumerate(passed[:-1]) if option == "--profile"):
        if passed[at].rstrip("/") in ("slurm", "profiles/slurm") and not Path(passed[at]).is_dir():
            passed[at] = str(home / "profiles/slurm")
    cores = (
        []
        if any(option.startswith(_SETS_CORES) for option in passed)
        else ["--cores", str(_cores())]
    )
    command = [sys.executable, "-m", "snakemake", "--configfile", str(Path(file).expanduser())]
    command += [*cores, "--snakefile", str(home / "Snakefile"), *passed]
    os.execv(sys.executable, command)


def _cores() -> int:
    """Those that this process may use, which within a SLURM job are not all of the machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="riskscan", description="Find clusters of disease risk, and map it."
    )
    parser.add_argument("--version", action="version", version=metadata.version("riskscan"))
    commands = parser.add_subparsers(dest="command", required=True)
    starter = commands.add_parser("init", help="write a config.yaml that runs as it is")
    starter.add_argument("folder", nargs="?", type=Path, default=Path(), metavar="DIR")
    examples = sorted(path.stem for path in (workflow_home() / "config").glob("*.yaml"))
    starter.add_argument(
        "--example", choices=examples, default="config", help="another packaged config"
    )
    checker = commands.add_parser(
        "check", help="read a config and its files, and say what they hold"
    )
    checker.add_argument("config", metavar="CONFIG")
    runner = commands.add_parser("run", help="run the analysis of a config")
    runner.add_argument("config", metavar="CONFIG")
    runner.add_argument(
        "options", nargs=argparse.REMAINDER, help="for Snakemake: --cores 4, --profile slurm, -n"
    )
    given = parser.parse_args(arguments)
    with plain_errors():
        if given.command == "init":
            init(given.folder, given.example)
        elif given.command == "check":
            check(given.config)
        else:
            run(given.config, given.options)
