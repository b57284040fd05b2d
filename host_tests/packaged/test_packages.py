"""The project as pip installs it, in a new environment outside the checkout. The git URL gives the last commit."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "DRIVEBRIDGE"))}


def run(folder, *command, text=""):
    done = subprocess.run(
        command, cwd=folder, env=ENVIRONMENT, input=text, capture_output=True, text=True, timeout=900, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(folder):
    run(folder, sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", ROOT)
    return next(folder.glob("drivebridge-*.whl"))


def git_url(_):
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_package_reads_a_drive_and_builds_for_a_board(source, tmp_path):
    run(tmp_path, sys.executable, "-m", "venv", "venv")
    python, drivebridge = tmp_path / "venv/bin/python", tmp_path / "venv/bin/drivebridge"
    run(tmp_path, python, "-m", "pip", "install", "--quiet", source(tmp_path))
    assert run(tmp_path, python, "-c", "import drivebridge; print(drivebridge.__file__)").startswith(str(tmp_path))

    assert "25.5" in run(tmp_path, drivebridge, "read", "movitrac31:12", "P001", "--demo")
    request = '{"cmd": "read", "drive": "movitrac31:12", "param": "P001"}\n'
    reply = run(tmp_path, drivebridge, "serve", "--demo", "--micropython", "--state", "state", text=request)
    assert json.loads(reply.splitlines()[-1])["result"]["value"] == 25.5

    for board in ("pico_w", "pico2_w"):
        run(tmp_path, python, "-m", "drivebridge_tools.install.files", board)
        assert (tmp_path / "build" / board / "lib/drivebridge_edges/page.html.gz").stat().st_size
