"""Runs one script, a subject's scripts, or all of them, which takes hours."""

import argparse
import ast
import os
import subprocess
import sys
import textwrap
from importlib import import_module
from pathlib import Path

SUBJECTS = ("papers", "solver", "noiseless", "fronts", "claims", "service", "reports")

_COMMAND = "python -m benchmarks"
_HERE = Path(__file__).parent


def scripts(subject: str) -> list[str]:
    return sorted(path.stem for path in (_HERE / subject).glob("[!_]*.py"))


def main() -> None:
    # Scripts use a process for each core, and idle threads would count as a solver's time.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    # A script's own arguments, --help among them, begin after its subject and name.
    parser, arguments = _parser(), sys.argv[3:]
    options = parser.parse_args(sys.argv[1:3])
    if options.name:
        _run_here(options.subject, options.name, arguments)
    elif arguments:
        parser.error(f"{' '.join(arguments)} is for one script. Give its subject and name first.")
    else:
        for subject in [options.subject] if options.subject else SUBJECTS:
            for name in scripts(subject):
                _run_apart(subject, name)


def _run_here(subject: str, name: str, arguments: list[str]) -> None:
    sys.argv = [f"{_COMMAND} {subject} {name}", *arguments]
    import_module(f"benchmarks.{subject}.{name}").main()


def _run_apart(subject: str, name: str) -> None:
    """In a process of its own, so that no script's memory or threads count toward the next's."""
    print(f"\n# {subject} {name}\n", flush=True)
    if status := subprocess.call([sys.executable, "-m", "benchmarks", subject, name]):
        sys.exit(f"`{_COMMAND} {subject} {name}` failed with status {status}.")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        _COMMAND,
        usage="%(prog)s [-h] [SUBJECT [NAME [ARGUMENT ...]]]",
        description=f"{__doc__}\nArguments after a script's name are its own, such as --help.",
        epilog="\n\n".join(map(_listing, SUBJECTS)),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(name=None)
    subjects = parser.add_subparsers(dest="subject", metavar="SUBJECT", help=argparse.SUPPRESS)
    for subject in SUBJECTS:
        subjects.add_parser(
            subject,
            prog=f"{_COMMAND} {subject}",
            usage="%(prog)s [-h] [NAME [ARGUMENT ...]]",
            description=_listing(subject),
            formatter_class=argparse.RawDescriptionHelpFormatter,
        ).add_argument(
            "name", nargs="?", choices=scripts(subject), metavar="NAME", help="all, if left out"
        )
    return parser


def _listing(subject: str) -> str:
    lines = [f"{subject}: {_summary(subject, '__init__')}"]
    for name in scripts(subject):
        label, summary = f"  {name:<14}", _summary(subject, name)
        lines += textwrap.wrap(
            summary, 100, initial_indent=label, subsequent_indent=" " * len(label)
        )
    return "\n".join(lines)


def _summary(subject: str, name: str) -> str:
    """The docstring's first line. It is read, since importing every script takes seconds."""
    source = (_HERE / subject / f"{name}.py").read_text("utf-8")
    return (ast.get_docstring(ast.parse(source)) or "").partition("\n")[0]


if __name__ == "__main__":
    main()
