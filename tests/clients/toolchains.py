"""Each language's commands, from its .toml file here. Run, it builds and lints each client."""

import os
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.support import ROOT

LANGUAGES = sorted(path.stem for path in Path(__file__).parent.glob("*.toml"))


class Toolchain:
    """`probe` succeeds where the tools are installed. All commands run in the client's folder."""

    def __init__(self, language):
        self.folder = ROOT / "client" / language
        self.commands = tomllib.loads(Path(__file__).with_name(f"{language}.toml").read_text())

    def run(self, step):
        script = self.commands[step]
        return subprocess.run(script, shell=True, cwd=self.folder, capture_output=True, text=True)

    def start(self, program, *arguments, **environment):
        return subprocess.Popen(
            [*self.commands[program], *map(str, arguments)],
            cwd=self.folder,
            env=os.environ | {name: str(value) for name, value in environment.items()},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )


def faults(language):
    for step in ("probe", "build", "lint"):
        if (done := Toolchain(language).run(step)).returncode:
            return f"The {step} of client/{language} failed:\n{done.stdout}{done.stderr}"
    return ""


if __name__ == "__main__":
    with ThreadPoolExecutor(2) as pool:
        sys.exit("".join(pool.map(faults, LANGUAGES)) or None)
