import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from lcforecast.cli.app import app
from tests.support import DENMARK

CONFIG = "data: denmark.csv\nmodel: lm\nforecast: {horizon: 3}\nuncertainty: {paths: 50}\n"


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    """The working directory, with c.yaml and its data."""
    folder = tmp_path / "project"
    folder.mkdir()
    monkeypatch.chdir(folder)
    shutil.copy(DENMARK, folder)
    Path("c.yaml").write_text(CONFIG)
    return folder


@pytest.fixture
def cli(capsys):
    """Run a command line in this process, which is quick."""

    def cli(line, *more, code=0):
        with pytest.raises(SystemExit) as ended:
            app([*line.split(), *map(str, more)], prog_name="lcforecast")
        printed = capsys.readouterr()
        assert ended.value.code == code, printed
        return printed

    return cli


@pytest.fixture
def process():
    """Run a command line in a real process. A variable set to None is removed."""

    def process(line, code=0, env=None, **options):
        variables = {k: v for k, v in (os.environ | (env or {})).items() if v is not None}
        streams = {
            "stdin": subprocess.DEVNULL,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.PIPE,
        }
        command = [sys.executable, "-m", "lcforecast", *line.split()]
        done = subprocess.run(command, env=variables, timeout=120, **streams | options)
        assert done.returncode == code, done.stderr
        return done

    return process


@pytest.fixture
def snapshot():
    def snapshot(folder):
        files = filter(Path.is_file, Path(folder).rglob("*"))
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}

    return snapshot
