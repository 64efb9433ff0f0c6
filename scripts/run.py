"""Set up .venv if it needs it, then run the example or the checks. Needs only Python."""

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
    "example": [["onsetnet", "detect", "docs/example.flac"]],
    "test": [
        ["ruff", "check", "."],
        ["ruff", "format", "--check", "."],
        ["mypy"],
        ["pytest", "-q", "--numprocesses=auto", "--maxprocesses=4", "--dist=worksteal"],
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
    run(["pip", "install", "--quiet", "--editable", target])
    stamp.touch()


def run(command: list[str]) -> None:
    status = subprocess.run([PYTHON, "-m", *command], cwd=ROOT).returncode
    if status:
        sys.exit(status)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=ACTIONS)
    action = parser.parse_args().action
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("onsetnet needs Python 3.11 or later")
    install(".[dev]" if action == "test" else ".")
    for command in ACTIONS[action]:
        run(command)


if __name__ == "__main__":
    main()
