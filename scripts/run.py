"""Set up .venv, then run the example, the checks or the GPU report. Needs only Python."""

import argparse
import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")

ACTIONS = {
    "example": [["-m", "onsetnet", "detect", "docs/example.flac"]],
    "gpu": [["scripts/benchmarks/run.py", "gpu"]],
    "test": [
        ["-m", "ruff", "check", "."],
        ["-m", "ruff", "format", "--check", "."],
        ["-m", "mypy"],
        ["-m", "pytest", "-q", "--numprocesses=auto", "--maxprocesses=4", "--dist=worksteal"],
    ],
}


def install(target: str) -> None:
    """Install ``target`` in editable mode, unless this pyproject.toml has been already."""
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + target.encode()).hexdigest()
    stamp = ENVIRONMENT / f"installed-{digest[:16]}"
    if stamp.exists():
        return
    print(f"Installing into {ENVIRONMENT}; torch takes a few minutes.", file=sys.stderr)
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    run(["-m", "pip", "install", "--quiet", "--editable", target])
    stamp.touch()


def run(command: list[str]) -> None:
    status = subprocess.run([PYTHON, *command], cwd=ROOT).returncode
    if status:
        sys.exit(status)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=ACTIONS)
    action = parser.parse_args().action
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("onsetnet needs Python 3.11 or later")
    install("." if action == "example" else ".[dev]")
    for command in ACTIONS[action]:
        run(command)


if __name__ == "__main__":
    main()
