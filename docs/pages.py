"""The site's generated pages: the README, CONTRIBUTING, and the API from ``__all__``."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

import jaxcoint
from jaxcoint import kernels

ROOT = Path(__file__).parents[1]
COPIES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}


def on_files(files: Files, config: Any) -> Files:
    pages = {page: (ROOT / name).read_text(encoding="utf-8") for name, page in COPIES.items()}
    pages["api.md"] = "\n\n".join(_api())
    for page, text in pages.items():
        files.append(File.generated(config, page, content=text))
    files.append(File.generated(config, "CITATION.cff", abs_src_path=str(ROOT / "CITATION.cff")))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Links are written for the repository, and the site's root is its ``docs`` folder."""
    for name, page in COPIES.items():
        markdown = re.sub(rf"\]\((?:\.\./)?((?:\.\./)*){name}", rf"](\1{page}", markdown)
    return markdown.replace("](docs/", "](")


def _api() -> Iterator[str]:
    yield "# API"
    names = sorted(set(jaxcoint.__all__) - {"kernels"}, key=lambda name: (name[0].isupper(), name))
    yield from (f"::: jaxcoint.{name}" for name in names)
    yield from (f"::: jaxcoint.kernels.{name}" for name in kernels.__all__)
