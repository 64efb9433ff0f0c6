"""Runs the manual: its ``python`` blocks, and the onsetnet commands in its ``sh`` blocks."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from tests.audio_files import write_collection, write_plucks

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "checkpoints/README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page):
    blocks = re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)
    for language, text in blocks:
        if language == "python":
            yield text
            continue
        for line in text.replace("\\\n", " ").splitlines():
            if line.startswith("onsetnet "):
                # Training is cut short; tests/training checks that it learns.
                yield shlex.split(re.sub(r"--max-steps \d+", "--max-steps 2", line), True)[1:]


@pytest.mark.parametrize("page", [p for p in PAGES if any(examples(p))], ids=lambda p: p.name)
def test_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_plucks(tmp_path / "song.wav", [0.2 + 0.5 * beat for beat in range(12)], 6.5, labels=True)
    write_collection(tmp_path / "data", 4, labels=True)
    shutil.copytree(ROOT / "docs", "docs")
    names = {}
    for example in examples(page):
        if isinstance(example, str):
            exec(example, names)
        else:
            outcome = cli(*example)
            assert outcome.status == 0, (example, outcome.err)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
