"""`riskscan run`: Snakemake in this process, with the packaged Snakefile and profiles."""

import atexit
import gc
import os
import re
import shutil
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from riskscan._config.base import digest
from riskscan._config.loading import config_text, load_config
from riskscan._errors import RiskscanError
from riskscan._files import write_text
from riskscan._home import workflow_home
from riskscan._workflow.process import usable_cores
from riskscan._workflow.service import record_refusal
from riskscan._workflow.snakemake_internals import parsed_overrides
from riskscan._workflow.workers import workers

_SETS_CORES = ("--cores", "-c", "--jobs", "-j", "--profile", "--executor", "-e")
_WRONG_OPTION = 2  # the exit code of Snakemake's parser


def run(file: str, options: Sequence[str], verbose: bool) -> None:
    try:
        load_config(file)
    except RiskscanError as error:
        _record_refusal(file, options, str(error))
        raise
    workers.start("riskscan._inputs.study")
    verbose |= bool({"--verbose", "--debug"} & set(options))
    arguments = _arguments(Path(file).expanduser(), [o for o in options if o != "--verbose"])
    _supply_which()
    gc.set_threshold(50_000)  # importing Snakemake makes many objects, and little garbage
    with _prompt_exit(), _recording_wrong_options(file, options):
        from snakemake import cli

        from riskscan._cli.terminal import Terminal

        if verbose:
            cli.main(arguments)
        with Terminal() as terminal:
            try:
                cli.main(arguments)
            except SystemExit as end:
                if end.code not in (0, 1):  # a message of riskscan's, Ctrl-C or a wrong option
                    raise
                terminal.success = end.code == 0
    terminal.conclude()
    raise SystemExit(0 if terminal.success else 1)


def _record_refusal(file: str, options: Sequence[str], error: str) -> None:
    if {"-n", "--dry-run", "--dryrun"}.isdisjoint(options):
        pairs = [option for option in options if option.startswith("results=")]
        record_refusal([Path(file)], parsed_overrides(pairs), error)


@contextmanager
def _recording_wrong_options(file: str, options: Sequence[str]) -> Iterator[None]:
    """Keep a scheduler's mistyped command from leaving the status of the morning before."""
    try:
        yield
    except SystemExit as end:
        if end.code == _WRONG_OPTION:
            _record_refusal(file, options, "The command has a wrong option. Its output names it.")
        raise


def _arguments(config: Path, options: Sequence[str]) -> list[str]:
    """Return Snakemake's command line: the packaged workflow, and then the user's options."""
    passed = []
    for option in options:
        passed += option.split("=", 1) if option.startswith("--profile=") else [option]
    for at in (at + 1 for at, option in enumerate(passed[:-1]) if option == "--profile"):
        if passed[at].rstrip("/") in ("slurm", "profiles/slurm"):
            passed[at] = _profile(passed[at], "slurm")
    added = ["--force-use-threads", "--configfile", str(_as_utf8(config))]
    added += ["--workflow-profile", _profile("profiles/default", "default")]
    if not any(option.startswith(_SETS_CORES) for option in passed):
        added += ["--cores", str(usable_cores())]
    return [*added, "--snakefile", str(workflow_home() / "Snakefile"), *passed]


def _profile(folder: str, name: str) -> str:
    """Return the user's folder if it holds a profile, or else the packaged profile of this name."""
    files = [path for stem in ("config", "profile") for path in Path(folder).glob(f"{stem}*.yaml")]
    return folder if any(map(_is_profile, files)) else str(workflow_home() / "profiles" / name)


def _is_profile(path: Path) -> bool:
    return not re.search(rb"^(counts|patients|studies):", path.read_bytes(), re.MULTILINE)


def _as_utf8(config: Path) -> Path:
    """Return the config's path, or that of a copy in UTF-8, the only encoding Snakemake reads."""
    text = config_text(config)
    if text.encode() == config.read_bytes():
        return config
    write_text(copy := Path(".snakemake/configs", digest(text), config.name), text)
    return copy


def _supply_which() -> None:
    """Provide `which` on a system that lacks it, as the SLURM plugin calls it at each start."""
    if os.name == "posix" and shutil.which("which") is None:
        write_text(script := Path(".snakemake/bin/which"), '#!/bin/sh\ncommand -v "$1"\n')
        script.chmod(0o755)
        os.environ["PATH"] = os.pathsep.join([*os.get_exec_path(), str(script.parent.resolve())])


@contextmanager
def _prompt_exit() -> Iterator[None]:
    """Spare the wait at exit for Snakemake's timer of jobs per second, and for freeing memory."""
    before = set(threading.enumerate())
    try:
        yield
    finally:
        for thread in set(threading.enumerate()) - before:
            if isinstance(thread, threading.Timer):
                thread.cancel()
        atexit.register(gc.freeze)
