"""The manual says what the product does, and its examples run."""

import json
import re
import runpy
import shlex
import tomllib
from pathlib import Path
from typing import get_args

import click
import jsonschema
import pytest

import stream_clef
from stream_clef import estimators, plugin
from stream_clef.cli.main import cli
from stream_clef.detect.alert import Resolution, Surprise
from stream_clef.settings.load import DECLARED, Given
from stream_clef.settings.model import ModelSettings
from tests.support import reference
from tests.support.streams import CPU, detect, server

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SCHEMA = json.loads((ROOT / "docs" / "alert.schema.json").read_text())


def text(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text(page), re.MULTILINE | re.DOTALL)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def unmentioned(names, page):
    code = " ".join(each for _, each in re.findall(r"(`+)(.+?)\1", text(page), re.DOTALL))
    return [name for name in names if not re.search(rf"\b{name}\b", code)]


@pages_with("python")
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("example.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    assert any(not name.startswith("__") for name in runpy.run_path("example.py"))


@pages_with("sh")
def test_commands_use_flags_that_exist(page):
    lines = "\n".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    for line in lines:
        if found := re.search(r"(?:^|[|/] ?)stream-clef ([a-z][^|>]*)", line):
            name, *arguments = shlex.split(found[1], comments=True)
            command = cli.get_command(click.Context(cli), name)
            command = command.commands[arguments[0]] if name == "feedback" else command
            known = {flag for each in command.params for flag in each.opts + each.secondary_opts}
            assert {each for each in arguments if each.startswith("--")} <= known


def test_the_guides_rule_is_the_template():
    assert (ROOT / "plugins/template/stream_clef_share.py").read_text() in text("python.md")


def test_the_example_settings_load(tmp_path):
    (tmp_path / "settings.toml").write_text(blocks("reference.md", "toml")[0])
    model = Given({}, tmp_path / "settings.toml").build(ModelSettings)
    assert model.treatment("http_errors").min_change == 5


@pages_with("toml")
def test_toml_examples_parse(page):
    assert all(tomllib.loads(block) for block in blocks(page, "toml"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", text(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_the_code_names_only_pages_that_exist():
    folders = [ROOT / name for name in ("stream_clef", "deploy", "plugins", "benchmarks", "tests")]
    kinds = {".py", ".md", ".yml", ".yaml", ".json", ".html", ".txt"}
    for path in (it for folder in folders for it in folder.rglob("*") if it.suffix in kinds):
        for page in re.findall(r"docs/([\w-]+\.md)", path.read_text(encoding="utf-8")):
            assert (ROOT / "docs" / page).exists(), f"{path} names {page}"


def test_the_readme_lists_every_page_and_command():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in text(PAGES[0])] == []
    assert unmentioned(cli.list_commands(click.Context(cli)), PAGES[0]) == []


def test_the_reference_is_current_and_has_every_setting():
    assert text("reference.md") == reference.current(), f"Run python -m {reference.__name__}"
    assert unmentioned(map(reference.name_on_page, DECLARED), "reference.md") == []


def test_every_public_name_and_hook_is_documented():
    assert unmentioned(stream_clef.__all__, "python.md") == []
    assert unmentioned(estimators.__all__, "method.md") == []
    assert unmentioned(plugin.__all__, "python.md") == []


def test_alerts_follow_their_schema_and_their_page():
    values = server(1500)
    values[1200:1210, CPU] += 30
    firing, resolved = (alert.to_dict() for alert in detect(values).alerts)
    example = json.loads(blocks("problems.md", "json")[0])
    for alert in firing, resolved, firing | example:
        jsonschema.validate(alert, SCHEMA)
        assert list(alert) == SCHEMA["required"]
        assert list(alert["features"][0]) == SCHEMA["$defs"]["feature"]["required"]
    fields = SCHEMA["properties"], SCHEMA["$defs"]["feature"]["properties"]
    assert all(field["description"] for each in fields for field in each.values())
    assert all(word in fields[0]["resolution"]["description"] for word in get_args(Resolution))
    assert unmentioned(get_args(Surprise), "problems.md") == []
