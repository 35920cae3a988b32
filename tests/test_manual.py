"""Every shipped config, and every command and snippet of the manual, runs."""

import re
import shlex
import shutil

import pytest
import yaml

import lcforecast
from lcforecast.cli.app import app
from lcforecast.commands import COMMANDS
from lcforecast.config.schema import Config
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CONFIGS = sorted((ROOT / "configs").rglob("*.yaml"))
QUICK = ["uncertainty.paths=4", "uncertainty.keep=4", "uncertainty.bootstrap=0"]


def blocks(path, language):
    return re.findall(rf"^```{language}\n(.*?)^```", path.read_text("utf-8"), re.S | re.M)


def commands(path):
    if path.suffix == ".yaml":  # a header line may end in a remark, after three spaces
        found = re.findall(
            r"^#   (lcforecast \w+ +\S+.*?)(?:   .*)?$", path.read_text("utf-8"), re.M
        )
    else:
        found = re.findall(r"(?:^|&& )(lcforecast .*)", "".join(blocks(path, "sh")), re.M)
    return [shlex.split(line, comments=True)[1:] for line in found]


def name(path):
    return path.relative_to(ROOT).as_posix()


@pytest.fixture
def checkout(tmp_path, monkeypatch, request):
    """A working directory like a clone. Given a text that names downloads, it adds them."""
    for folder in ("configs", "sample_data"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)

    def prepare(text):
        if re.search(r"\.\./data/|configs/(papers|accuracy|australia|usa-ssa)", text):
            (tmp_path / "data").symlink_to(request.getfixturevalue("real_data"))

    return prepare


@pytest.mark.parametrize("path", [path for path in PAGES + CONFIGS if commands(path)], ids=name)
def test_the_commands_run(path, checkout, capsys):
    checkout(str(commands(path)))
    for words in commands(path):
        if words[0] in COMMANDS:
            words += ["--no-plots", "--jobs=1", *(f"--set={setting}" for setting in QUICK)]
        with pytest.raises(SystemExit) as ended:
            app(words, prog_name="lcforecast")
        assert ended.value.code == 0, (words, capsys.readouterr().err)


@pytest.mark.parametrize("path", CONFIGS, ids=name)
def test_every_shipped_config_forecasts(path, checkout):
    checkout(path.read_text("utf-8"))
    ex = lcforecast.run("forecast", name(path), set=QUICK, jobs=1)["life_expectancy"]
    first = ex[ex.source == "forecast"].groupby(["model", "group", "sex", "kind", "age"]).head(1)
    assert (first.age + first.ex).between(55, 100).all()


@pytest.mark.parametrize("path", [path for path in PAGES if blocks(path, "yaml")], ids=name)
def test_the_config_snippets_are_valid(path):
    for block in blocks(path, "yaml"):
        snippet = yaml.load(block, yaml.BaseLoader) or {}
        if "jobs" not in snippet:  # the workflow for GitHub Actions is no config
            assert Config.model_validate({"data": "deaths.csv"} | snippet).data


def test_the_python_page_runs(checkout, capsys):
    exec("".join(blocks(ROOT / "docs" / "python.md", "python")), {})
    assert "2040" in capsys.readouterr().out


@pytest.mark.parametrize("path", PAGES, ids=name)
def test_links_lead_somewhere(path):
    prose = re.sub(r"```.*?```|`.*?`", "", path.read_text("utf-8"), flags=re.S)
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", prose)
    assert [target for target in targets if not (path.parent / target).exists()] == []
