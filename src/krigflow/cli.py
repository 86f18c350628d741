"""The `krigflow` command."""

import argparse
import fcntl
import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from krigflow.errors import KrigflowError
from krigflow.study.bundle import BUNDLE, SNAKEFILE, copy_example, examples
from krigflow.study.job import FAILURE_SUFFIX, explain

DEFAULT_STUDY = "study.yaml"
_CHATTER = re.compile(
    r"Assuming unrestricted|Conda environments: ignored|Execute \d|Finished jobid|Select jobs"
    r"|Rules claiming more|Using shell|Using workflow specific profile|\[\w{3} \w{3} [\d :]+\]$"
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = _parser()
    given = list(sys.argv[1:] if arguments is None else arguments)
    # All that follows `run [STUDY]` belongs to Snakemake.
    named = given[1:2] and (not given[1].startswith("-") or given[1] in ("-h", "--help"))
    own = (2 if named else 1) if given[:1] == ["run"] else len(given)
    options = parser.parse_args(given[:own])
    try:
        if options.command == "init":
            study = copy_example(options.example, Path(options.folder), DEFAULT_STUDY)
            print(f"Wrote {study} and its data. Run it with:")
            print(f"  krigflow run {shlex.quote(str(study))}")
            return 0
        if options.command == "check":
            return _check(_find(options.study))
        return _run(_find(options.study), given[own:])
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (KrigflowError, OSError, MemoryError) as error:
        print(f"krigflow: {explain(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("krigflow: stopped. The same command takes up where it left off.", file=sys.stderr)
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="krigflow", description="Validated kriging maps from satellite scenes or tables."
    )
    parser.add_argument("--version", action="version", version=f"krigflow {version('krigflow')}")
    commands = parser.add_subparsers(dest="command", required=True)
    init = commands.add_parser("init", help="copy an example study and its data into a folder")
    init.add_argument("folder")
    init.add_argument("--example", default="ndvi-forecast", choices=examples())
    check = commands.add_parser("check", help="say what is understood of a study and what will run")
    run = commands.add_parser(
        "run",
        help="run a study",
        epilog="Options after the study go to Snakemake, as in --cores 4, --dry-run or "
        "--profile slurm.",
    )
    for command in (check, run):
        command.add_argument("study", nargs="?", default=DEFAULT_STUDY, help="default: %(default)s")
    return parser


def _find(study: str) -> Path:
    return Path(study, DEFAULT_STUDY) if Path(study).is_dir() else Path(study)


def _check(file: Path) -> int:
    from krigflow.settings.load import read_study
    from krigflow.study.check import describe_study

    print("\n".join(describe_study(read_study(file))), end="\n\n", flush=True)
    return _call(_snakemake(file, ["--dry-run", "--nolock"]))


def _run(file: Path, options: list[str]) -> int:
    from krigflow.settings.load import read_study
    from krigflow.study.check import describe_study

    study = read_study(file)
    describe_study(study)
    folder = Path("results", study.name)
    folder.mkdir(parents=True, exist_ok=True)
    # Unlike Snakemake's lock, this one ends with the process, however that ends.
    with (folder / ".lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise KrigflowError(
                f"Another run is writing to {folder}. Wait for it, or give this study another name."
            ) from None
        except OSError:
            pass  # Some cluster file systems have no such locks; Snakemake's own then serves.
        else:
            options = [*options, "--nolock"]
        failures = f"logs/**/*{FAILURE_SUFFIX}"
        for earlier in folder.glob(failures):
            earlier.unlink()
        status = _call(_snakemake(file, options), lock.fileno())
    if status:
        causes = {path.read_text(encoding="utf-8") for path in folder.glob(failures)} - {""}
        raise KrigflowError("\n".join(sorted(causes)[:5]) or _unexplained())
    if (folder / "report.html").exists() and not {"-n", "--dry-run"} & set(options):
        print(f"Report: {folder / 'report.html'}", file=sys.stderr)
    return 0


def _call(command: list[str], *inherited: int) -> int:
    """Run Snakemake, passing on all that it says but for its scheduler's chatter."""
    process = subprocess.Popen(
        command, pass_fds=inherited, stderr=subprocess.PIPE, text=True, errors="replace"
    )
    try:
        for line in process.stderr or ():
            if not _CHATTER.match(line):
                print(line, end="", file=sys.stderr, flush=True)
    except KeyboardInterrupt:
        with suppress(KeyboardInterrupt):
            process.communicate()  # Snakemake got the same signal, and cancels its jobs.
        raise
    return process.wait()


def _unexplained() -> str:
    if shutil.disk_usage(".").free < 2**22:
        return "The disk is full. Free some space and run the same command again to finish."
    return "The run stopped for the reason above. The same command takes up where it left off."


def _snakemake(file: Path, options: list[str]) -> list[str]:
    """The user's options go first, so that a bare target is not taken for an option's value."""
    options = [part for option in options for part in _split(option)]
    if "--profile" in options[:-1]:
        at = options.index("--profile") + 1
        bundled = BUNDLE / "workflow" / "profiles" / options[at]
        if not os.path.exists(options[at]) and bundled.is_dir():
            options[at] = str(bundled)
    defaults = ["--rerun-incomplete", "--snakefile", SNAKEFILE]
    if not any(
        option.startswith(("-c", "--cores", "-j", "--jobs", "--profile")) for option in options
    ):
        from krigflow.parallel import thread_count

        defaults += ["--cores", str(thread_count())]
    if not {"-q", "--quiet", "--verbose", "-p"} & set(options):
        defaults += ["--quiet", "rules", "host"]
    # As a URI, the path passes through Snakemake and a cluster's shell whatever it contains.
    study = f"study={file.absolute().as_uri()}"
    if "--config" in options:
        options.insert(options.index("--config") + 1, study)
    else:
        defaults += ["--config", study]
    return [sys.executable, "-m", "snakemake", *options, *defaults]


def _split(option: str) -> list[str]:
    return option.split("=", 1) if option.startswith("--profile=") else [option]
