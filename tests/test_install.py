"""atcap works when it is installed from a wheel or a git URL, away from the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest

from tests.support import ROOT, tool


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """A repository of the working tree as it stands."""
    folder, git = tmp_path_factory.mktemp("clone"), tool("git")
    listing = [git, "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listing, cwd=ROOT, text=True).split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for words in (["init"], ["add", "."], [*identity, "commit", "-m", "Test"]):
        subprocess.run([git, *words], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.mark.skipif(sys.platform == "win32", reason="assumes the layout of a POSIX environment")
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed(clone, tmp_path, source):
    def run(*command):
        environment = {**os.environ, "ATCAP_CACHE": str(tmp_path / "cache")}
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    requirement = f"git+{clone.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", "dist", clone)
        (requirement,) = tmp_path.glob("dist/*.whl")
    venv.create(tmp_path / "env")
    python, atcap = tmp_path / "env/bin/python", tmp_path / "env/bin/atcap"
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", requirement)
    # The dependencies are borrowed; a folder added this way does not bring the checkout along.
    (packages,) = tmp_path.glob("env/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    assert str(ROOT) not in run(python, "-c", "import sys; print(sys.path[:-1])")

    samples = packages / "captures" / "samples"
    assert "CAT048" in run(atcap, "read", samples / "radar.pcap", "-c", "20")
    run(atcap, "simulate", "cluster", "--duration", "20", "-w", "cluster.pcap")
    run(atcap, "report", "cluster.pcap", "-o", "page.html")
    run(atcap, "lua", "export", "-o", "plugin")
    assert "<html" in (tmp_path / "page.html").read_text()
    assert "Proto" in next(tmp_path.glob("plugin/*.lua")).read_text()
