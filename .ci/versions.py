"""Print the oldest or newest supported Python here, or the lowest declared packages."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]
OLDEST = tuple(map(int, PROJECT["requires-python"].removeprefix(">=").split(".")))


def pythons() -> dict[tuple[int, ...], Path]:
    """Those on the path and in pyenv, by minor version."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    found = {}
    for folder in (*map(Path, os.get_exec_path()), *sorted(pyenv.glob("versions/*/bin"))):
        for path in folder.glob("python3.*"):
            minor = re.fullmatch(r"python3\.(\d+)", path.name)
            # A pyenv shim is there for every version, and fails for those that are not active.
            if minor and (version := (3, int(minor[1]))) >= OLDEST and _works(path):
                found[version] = path
    return found


def _works(python: Path) -> bool:
    return subprocess.run([python, "-c", "import ensurepip"], capture_output=True).returncode == 0


def lowest_packages() -> str:
    extras = PROJECT["optional-dependencies"]
    declared = [*PROJECT["dependencies"], *(each for name in extras for each in extras[name])]
    bounds = (re.match(r"([\w-]+)(?:\[.*\])?>=([\d.]+)", each) for each in declared)
    return "\n".join(f"{bound[1]}=={bound[2]}" for bound in bounds if bound)


match sys.argv[1:]:
    case ["lowest-packages"]:
        print(lowest_packages())
    case ["newest-python"]:
        print(max(pythons().items())[1])
    case ["oldest-python"]:
        print(pythons().get(OLDEST) or sys.exit("The oldest supported Python is not installed."))
    case _:
        sys.exit(__doc__)
