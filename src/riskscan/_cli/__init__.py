"""The `riskscan` command."""

import argparse
import io
import sys
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

from riskscan._cli.run import run
from riskscan._cli.words import understood
from riskscan._config.loading import load_config
from riskscan._errors import RiskscanError, plain_errors, printable, show_warnings_printably
from riskscan._files import write_text
from riskscan._home import workflow_home
from riskscan._inputs import inspection
from riskscan._workflow.plan import Plan
from riskscan._workflow.receipts import Receipts


def init(folder: Path, example: str, parameters: Path | None) -> None:
    target = folder.expanduser() / "config.yaml"
    if target.exists():
        raise RiskscanError(f"{target}: it exists already, and was kept. Name another folder.")
    if parameters is None:
        text, notes = (workflow_home() / "config" / f"{example}.yaml").read_text("utf-8"), []
    else:
        from riskscan._satscan.config import config_from, notes_in

        text = config_from(parameters.expanduser(), target.parent.resolve() / "results")
        notes = notes_in(text)
    try:
        write_text(target, text)
    except OSError as error:
        raise RiskscanError(
            f"{target}: it cannot be written ({error.strerror}). Name another folder."
        ) from None
    if notes:
        print("Please note:", *notes, sep="\n")
    print(printable(f"Wrote {target}. Run it with: riskscan run {target}"))


def check(file: str) -> None:
    config = load_config(file)
    if needs := inspection.still_needed(config):
        if config.counts is not None:
            from riskscan._inputs.study import survey

            print(*survey(config.counts, config.map), sep="\n")
        print(f"Still needed before it can run: {'; '.join(needs)}.")
        return
    plan = Plan(config)
    if plan.has_data:
        inspection.check_against(config, plan.inspected)
    Receipts(plan)
    ready = f"The config is ready to run. Results go to {config.results}."
    print(*map(printable, [*understood(plan, defaults=True), ready]), sep="\n")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("riskscan", description="Find and map clusters of disease.")
    parser.add_argument("--version", action="version", version=metadata.version("riskscan"))
    commands = parser.add_subparsers(dest="command", required=True)
    starter = commands.add_parser("init", help="write a config.yaml that runs as it is")
    starter.add_argument("folder", nargs="?", type=Path, default=Path(), metavar="DIR")
    examples = sorted(path.stem for path in (workflow_home() / "config").glob("*.yaml"))
    origin = starter.add_mutually_exclusive_group()
    origin.add_argument("--example", choices=examples, default="config", help="a packaged config")
    origin.add_argument(
        "--from",
        dest="parameters",
        type=Path,
        metavar="FILE.prm",
        help="the analysis of a SaTScan parameter file",
    )
    checker = commands.add_parser("check", help="say what a config and its files hold")
    checker.add_argument("config", metavar="CONFIG")
    runner = commands.add_parser("run", help="run the analysis of a config")
    runner.add_argument("--verbose", action="store_true", help="show Snakemake's own output")
    runner.add_argument("config", metavar="CONFIG")
    runner.add_argument(
        "options", nargs=argparse.REMAINDER, help="for Snakemake: --cores 4, --profile slurm, -n"
    )
    parsed = parser.parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Windows writes logs in a code page
    show_warnings_printably()
    with plain_errors():
        if parsed.command == "init":
            init(parsed.folder, parsed.example, parsed.parameters)
        elif parsed.command == "check":
            check(parsed.config)
        else:
            run(parsed.config, parsed.options, parsed.verbose)
