"""`riskscan run`: Snakemake in this process, with the packaged Snakefile and profiles."""

import atexit
import gc
import os
import pkgutil
import re
import shutil
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from riskscan._config.base import digest
from riskscan._config.loading import config_text, load_config
from riskscan._files import write_text
from riskscan._home import workflow_home
from riskscan._workflow.process import usable_cores
from riskscan._workflow.workers import workers

_SETS_CORES = ("--cores", "-c", "--jobs", "-j", "--profile", "--executor", "-e")


def run(file: str, options: Sequence[str], verbose: bool) -> None:
    load_config(file)
    workers.start("riskscan._inputs.study")
    verbose |= bool({"--verbose", "--debug"} & set(options))
    arguments = _arguments(Path(file).expanduser(), [o for o in options if o != "--verbose"])
    with _plugins(slurm=_may_submit(options)), _prompt_exit():
        from snakemake import cli
        from snakemake.exceptions import print_exception

        from riskscan._cli.terminal import Terminal

        if verbose:
            cli.main(arguments)
        dry_run = success = False
        with Terminal() as terminal:
            try:
                parser, parsed = cli.parse_args(arguments)
                dry_run, success = parsed.dryrun, cli.args_to_api(parsed, parser)
            except Exception as error:
                print_exception(error)
    terminal.conclude(success, dry_run)
    raise SystemExit(0 if success else 1)


def _arguments(config: Path, options: Sequence[str]) -> list[str]:
    passed = []
    for option in options:
        passed += option.split("=", 1) if option.startswith("--profile=") else [option]
    for at in (at + 1 for at, option in enumerate(passed[:-1]) if option == "--profile"):
        if passed[at].rstrip("/") in ("slurm", "profiles/slurm"):
            passed[at] = _profile(passed[at], "slurm")
    own = ["--configfile", str(_as_utf8(config))]
    own += ["--workflow-profile", _profile("profiles/default", "default")]
    if not any(option.startswith(_SETS_CORES) for option in passed):
        own += ["--cores", str(usable_cores())]
    return [*own, "--snakefile", str(workflow_home() / "Snakefile"), *passed]


def _profile(folder: str, name: str) -> str:
    """The user's folder if it holds a profile and no analysis, or else the packaged profile."""
    files = [path for stem in ("config", "profile") for path in Path(folder).glob(f"{stem}*.yaml")]
    return folder if any(map(_is_profile, files)) else str(workflow_home() / "profiles" / name)


def _is_profile(path: Path) -> bool:
    return not re.search(rb"^(counts|patients|studies):", path.read_bytes(), re.MULTILINE)


def _as_utf8(config: Path) -> Path:
    """Snakemake reads no other encoding."""
    text = config_text(config)
    if text.encode() == config.read_bytes():
        return config
    write_text(copy := Path(".snakemake/configs", digest(text), config.name), text)
    return copy


def _may_submit(options: Sequence[str]) -> bool:
    """Whether an option or a profile could choose an executor, or ask for its help."""
    named = any(re.match("--?(pro|workflow|e|slurm|h)", option) for option in options)
    return named or Path("profiles/default").exists() or "SNAKEMAKE_PROFILE" in os.environ


@contextmanager
def _plugins(slurm: bool) -> Iterator[None]:
    """Snakemake imports every plugin. SLURM's takes a second, and crashes with no `which`."""
    listed = pkgutil.iter_modules
    if not slurm or shutil.which("which") is None:
        pkgutil.iter_modules = lambda *given, **named: (
            module for module in listed(*given, **named) if "_plugin_slurm" not in module.name
        )
    try:
        yield
    finally:
        pkgutil.iter_modules = listed


@contextmanager
def _prompt_exit() -> Iterator[None]:
    """Python would wait a second for the timer of Snakemake's limit on jobs per second, and then
    take half a second to search Snakemake's objects for garbage."""
    before = set(threading.enumerate())
    try:
        yield
    finally:
        for thread in set(threading.enumerate()) - before:
            if isinstance(thread, threading.Timer):
                thread.cancel()
        atexit.register(gc.freeze)
