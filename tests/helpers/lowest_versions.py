"""Prints, as constraints for pip, the lowest version of each package that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    for group in project["dependencies"], *project["optional-dependencies"].values():
        for requirement in group:
            if match := re.match(r"([\w-]+)(?:\[.*\])?>=([\d.]+)", requirement):
                print(f"{match[1]}=={match[2]}")
