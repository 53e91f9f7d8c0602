"""The examples in the manual run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import jax
import pytest

from jaxcoint._cli.main import run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def examples(page):
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            yield code
        else:
            yield from (shlex.split(line)[1:] for line in re.findall(r"^jaxcoint .*", code, re.M))


def name_of(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


@pytest.mark.parametrize("page", [p for p in PAGES if any(examples(p))], ids=name_of)
@pytest.mark.slow
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    try:
        for example in examples(page):
            if isinstance(example, str):
                exec(compile(example, str(page), "exec"), names)
            else:
                assert run(example) == 0, example
    finally:
        jax.config.update("jax_enable_x64", False)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), (path, anchor)


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [name_of(page) for page in PAGES[1:] if f"docs/{name_of(page)}" not in readme] == []


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_experiments_that_a_page_names_exist(page):
    for name in re.findall(r"python -m experiments\.([a-z_.]*[a-z])", page.read_text("utf-8")):
        path = name.replace(".", "/")
        assert (ROOT / f"experiments/{path}.py").exists(), name
        assert (ROOT / f"configs/{path}.toml").exists(), name
