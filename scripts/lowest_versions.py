"""Print every dependency at its lower bound, as requirements for pip.

python scripts/lowest_versions.py [EXTRA]...
"""

import re
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]


def lowest(requirements: list[str]) -> Iterator[str]:
    for requirement in requirements:
        if own := re.fullmatch(r"segcut\[(.*)\]", requirement):
            for extra in own[1].split(","):
                yield from lowest(PROJECT["optional-dependencies"][extra])
        elif bounded := re.fullmatch(r"([\w.-]+)>=([\d.]+)", requirement):
            yield f"{bounded[1]}=={bounded[2]}"
        else:
            raise SystemExit(f"{requirement} needs a lower bound, as name>=version.")


if __name__ == "__main__":
    extras = [f"segcut[{extra}]" for extra in sys.argv[1:]]
    print(*lowest([*PROJECT["dependencies"], *extras]), sep="\n")
