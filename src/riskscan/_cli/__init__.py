"""The `riskscan` command."""

import argparse
import io
import sys
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

from riskscan._cli.examples import example_files
from riskscan._cli.run import run
from riskscan._cli.words import understood
from riskscan._config.loading import load_config
from riskscan._errors import RiskscanError, plain_errors, printable, show_warnings_printably
from riskscan._files import write_text
from riskscan._home import workflow_home
from riskscan._inputs import inspection
from riskscan._monitor import history
from riskscan._workflow.groups import plan_run
from riskscan._workflow.process import usable_cores
from riskscan._workflow.receipts import Receipts
from riskscan._workflow.service import refuse_foreign
from riskscan._workflow.snakemake_internals import parsed_overrides


def init(folder: Path, example: str, parameters: Path | None) -> None:
    target = folder.expanduser() / "config.yaml"
    if target.exists():
        raise RiskscanError(f"{target}: it exists already, and was kept. Name another folder.")
    if parameters is None:
        files, notes = example_files(example, target.parent), []
    else:
        from riskscan._satscan.config import config_from, notes_in

        files = {target: config_from(parameters.expanduser(), target.parent.resolve() / "results")}
        notes = notes_in(files[target])
    try:
        for path, text in files.items():
            write_text(path, text)
    except OSError as error:
        raise RiskscanError(
            f"{target}: it cannot be written ({error.strerror}). Name another folder."
        ) from None
    if notes:
        print("Please note:", *notes, sep="\n")
    print(printable(f"Wrote {target}. Run it with: riskscan run {target}"))


def check(file: str, overrides: Sequence[str]) -> None:
    config = load_config(file, overrides=parsed_overrides(overrides))
    if needs := inspection.still_needed(config):
        if config.counts is not None and config.by is None:
            from riskscan._inputs.study import survey

            print(*survey(config.counts, config.map), sep="\n")
        print(f"Still needed before it can run: {'; '.join(needs)}.")
        return
    plan = plan_run(config)
    plan.check(anew=True)
    for each in plan.with_parts:
        Receipts(each)
    if config.is_prospective:
        refuse_foreign(plan.folder)
        history.read(history.path_of(config))
    print(*map(printable, understood(plan, defaults=True)), sep="\n")
    if errors := [f"Error: {value}: {error}" for value, error in plan.errors.items()]:
        raise SystemExit("\n".join(map(printable, errors)))
    print(printable(f"The config is ready to run. Results go to {config.results}."))


def replay(
    file: str, overrides: Sequence[str], days: int, reported: str | None, cores: int
) -> None:
    from riskscan._workflow.replay import replay

    config = load_config(file, overrides=parsed_overrides(overrides))
    print(*map(printable, replay(config, days, reported, cores)), sep="\n")


def _positive(text: str) -> int:
    if not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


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
    replayer = commands.add_parser("replay", help="show when past days would have signalled")
    for reader in (checker, replayer):
        reader.add_argument("config", metavar="CONFIG")
        reader.add_argument(
            "--config",
            "-C",
            dest="overrides",
            nargs="+",
            action="extend",
            default=[],
            metavar="KEY=VALUE",
            help="keys that replace the file's, as for `run`",
        )
    replayer.add_argument(
        "--days", type=_positive, default=90, help="how many days, up to `counts.end`; default 90"
    )
    replayer.add_argument(
        "--reported", metavar="COLUMN", help="the day on which each row came into the file"
    )
    replayer.add_argument("--cores", "-c", type=_positive, default=usable_cores())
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
            check(parsed.config, parsed.overrides)
        elif parsed.command == "replay":
            replay(parsed.config, parsed.overrides, parsed.days, parsed.reported, parsed.cores)
        else:
            run(parsed.config, parsed.options, parsed.verbose)
