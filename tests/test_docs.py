"""The manual's examples run, and print what it shows."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT, SAMPLES

PAGES = [ROOT / "README.md", SAMPLES / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# A command, what it prints, and its exit code, which is 0 unless `$ echo $?` shows another.
COMMAND = re.compile(
    r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)(?:\$ echo \$\?\n(\d+)\n)?", re.MULTILINE
)
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def run(command, folder, **options):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "PATH": path, "COLUMNS": "120"}
    return subprocess.run(
        command, cwd=folder, env=environment, text=True, capture_output=True, **options
    )


@every_page
def test_examples(page, tmp_path):
    shutil.copytree(SAMPLES, tmp_path / "captures" / "samples")
    blocks = BLOCK.findall(page.read_text())
    script = ""
    for language, text in blocks:
        if name := re.match(r"(?:#|//) ([\w-]+\.(?:py|toml|ast))\n", text):
            (tmp_path / name[1]).write_text(text)
        elif language == "python":
            script += text
        for command, shown, code in COMMAND.findall(text) if language == "console" else ():
            done = run(command, tmp_path, shell=True)
            assert done.returncode == int(code or 0), f"{command}\n{done.stderr}"
            assert "Traceback" not in done.stderr, f"{command}\n{done.stderr}"
            printed = " ".join((done.stdout + done.stderr).split())
            for part in re.split(r"\n|…|\.\.\.", shown):  # dots stand for what is left out
                assert " ".join(part.split()) in printed, f"{command}\n{done.stdout}{done.stderr}"
    if script:
        done = run([sys.executable, "-c", script], tmp_path)
        assert done.returncode == 0, done.stderr


@every_page
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
