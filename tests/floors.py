"""Prints pip constraints that hold each of our users' dependencies to its lowest version."""

import re
import tomllib
from pathlib import Path

FOR_USERS = ("dask", "examples", "pandas", "postgresql")  # of the extras

if __name__ == "__main__":
    text = (Path(__file__).parent.parent / "pyproject.toml").read_text()
    project = tomllib.loads(text)["project"]
    extras = project["optional-dependencies"]
    for requirement in project["dependencies"] + [r for x in FOR_USERS for r in extras[x]]:
        print(re.sub(r"(\[.*\])?>=", "==", requirement))
