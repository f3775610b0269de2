"""The docs' examples run, their links lead somewhere, and the generated pages are current."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gridhouse.cli.main  # noqa: F401  It adds the commands.
from gridhouse.api import reference as api_reference
from gridhouse.cli import reference as command_reference
from gridhouse.pipelines.nightly.config import read_config
from gridhouse.warehouse import connect
from gridhouse.warehouse import reference as table_reference

ROOT = Path(__file__).parent.parent
PAGES = {path: path.read_text("utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
COMMANDS = dict(command_reference.commands())


def blocks(page, language):
    found = re.findall(r"^```(\w*)\n(.*?)^```", PAGES[page], re.M | re.S)
    return [text for name, text in found if name == language]


def examples(language):
    return [
        pytest.param(text, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, text in enumerate(blocks(page, language))
    ]


def run_shell(script, folder):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    environment.pop("GRIDHOUSE_WAREHOUSE", None)
    done = subprocess.run(
        ["bash", "-ec", script], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def beside_demo(demo_house, tmp_path):
    """A folder in which the default warehouse is a copy of the demo's."""
    shutil.copytree(demo_house, tmp_path / "gridhouse.wh")
    run_shell("gridhouse status", tmp_path)
    return tmp_path


def test_generated_pages_are_current():
    assert PAGES[ROOT / "docs/api.md"] == api_reference.reference_page(), "Run make docs."
    assert PAGES[ROOT / "docs/tables.md"] == table_reference.reference_page(), "Run make docs."
    assert PAGES[ROOT / "docs/commands.md"] == command_reference.reference_page(), "Run make docs."


def test_links_lead_somewhere_and_the_readme_has_every_page():
    for page, text in PAGES.items():
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / name).resolve() if name else page
            assert target.exists(), f"{page.name}: {name}"
            headings = re.findall(r"^#+ (.*)", PAGES[target], re.M) if anchor else []
            anchors = [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
            assert anchor in ["", *anchors], f"{page.name}: {name}#{anchor}"
        assert page.name == "README.md" or f"(docs/{page.name})" in PAGES[ROOT / "README.md"]


def test_every_command_line_has_a_real_command_and_real_options():
    lines = [
        line
        for page in PAGES
        for text in blocks(page, "") + blocks(page, "sh")
        for line in re.findall(r"(?:^|[ /])gridhouse (?:-w \S+ )?([a-z].*)", text, re.M)
    ]
    assert len(lines) > 50
    for line in lines:
        words = shlex.split(line, comments=True)
        command = COMMANDS.get(words[0]) or COMMANDS[" ".join(words[:2])]
        options = {name for option in command.params for name in (*option.opts, *option.secondary_opts)}
        assert {word for word in words if re.match(r"--?[a-z]", word)} <= options, line


@pytest.mark.parametrize("query", examples("sql"))
def test_queries_have_answers_on_the_demo(demo_house, query):
    with connect(demo_house) as db:
        assert db.execute(query).fetchall()


@pytest.mark.parametrize("code", examples("python"))
def test_python_runs_on_the_demo(beside_demo, code):
    done = subprocess.run([sys.executable, "-c", code], cwd=beside_demo, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("text", examples("toml"))
def test_configurations_are_valid(write, text):
    assert read_config(write("gridhouse.toml", text)).inboxes


def test_the_readmes_query_gives_the_answer_shown(demo_house, tmp_path):
    (tmp_path / "demo.wh").symlink_to(demo_house)
    (session,) = blocks(ROOT / "README.md", "console")
    command, answer = re.split(r'(?<=")\n', session, maxsplit=1)
    assert run_shell(command.removeprefix("$ .venv/bin/"), tmp_path).strip() == answer.strip()


@pytest.mark.parametrize(
    ("name", "found"),
    [("your-data", "opened while carrying"), ("waveforms", "lateral-"), ("meter-events", "meter_id")],
)
def test_walk_throughs_run_in_an_empty_folder(tmp_path, name, found):
    page = ROOT / "docs" / f"{name}.md"
    for text in blocks(page, "toml"):
        (tmp_path / "gridhouse.toml").write_text(text)
    (tmp_path / "grid.m").write_bytes((ROOT / "data/case_ACTIVSg200.m").read_bytes())
    assert found in run_shell("".join(blocks(page, "sh")), tmp_path)
