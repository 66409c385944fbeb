"""Build the site in build/site, and fail on any warning. It needs the `docs` extra.

The Markdown pages are written to be read in the checkout, where their links lead to source files.
Sphinx reads a copy of them, in which each such file has a page of its own.
"""

import os
import re
import shutil
import sys
from pathlib import Path

import reference
from sphinx.cmd.build import build_main

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
README = ROOT / "README.md"
SOURCE, SITE = ROOT / "build" / "site-source", ROOT / "build" / "site"

# Code is matched too, so that brackets within it are not taken for links.
LINK = re.compile(r"```.*?```|`[^`\n]*`|\]\((?P<path>[\w./-]+)(?P<heading>#[^)\s]*)?\)", re.S)
LANGUAGES = {".py": "python", ".cfg": "ini", ".toml": "toml"}


def write(name: str | Path, text: str) -> None:
    (SOURCE / name).parent.mkdir(parents=True, exist_ok=True)
    (SOURCE / name).write_text(text, encoding="utf-8")


def contents() -> str:
    """The pages in the order of the README's table, then any others, and then the reference."""
    rows = re.findall(r"^\| *\[(.+?)\]\(docs/([\w-]+\.md)\)", README.read_text("utf-8"), re.M)
    titles = {name: title for title, name in rows}
    guide = [f"{title} <docs/{name}>" for name, title in titles.items()]
    guide += [f"docs/{page.name}" for page in sorted(DOCS.glob("*.md")) if page.name not in titles]
    sections = {"Guide": guide, "Reference": [f"reference/{name}" for name in reference.TOPICS]}
    return "".join(
        "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```", ""])
        for caption, pages in sections.items()
    )


def fenced(code: str, language: str) -> str:
    return f"``````{language}\n{code.strip()}\n``````"


def vignette(script: Path) -> str:
    """A script's Markdown cells as prose between its code, and then the figure that it draws."""
    cells = re.split(r"^# %%(.*)\n", script.read_text("utf-8"), flags=re.M)[1:]
    parts = [
        re.sub(r"^# ?", "", text, flags=re.M) if "[markdown]" in kind else fenced(text, "python")
        for kind, text in zip(cells[::2], cells[1::2])
    ]
    if (DOCS / "figures" / f"{script.stem}.png").exists():
        parts.append(f"![The figure that this script draws](/docs/figures/{script.stem}.png)")
    return "\n\n".join(parts)


def page_for(target: Path) -> Path:
    """Where a link to a file or folder of the checkout leads, relative to the site's source."""
    if target == README:
        return Path("index.md")
    name = target.relative_to(ROOT)
    if target.suffix in (".png", ".svg") or (target.parent == DOCS and target.suffix == ".md"):
        return name
    title = f"# `{name.as_posix()}`"
    if target.is_dir():
        files = sorted(target.glob("*.py"))
        parts = [title, *(f"- [{file.name}](/{page_for(file).as_posix()})" for file in files)]
    else:
        code = target.read_text("utf-8")
        write(Path("files", name), code)
        download = f"Download {{download}}`{target.name} </files/{name.as_posix()}>`."
        if code.startswith("# %% [markdown]"):
            parts = [vignette(target), download]
        else:
            parts = [title, download, fenced(code, LANGUAGES.get(target.suffix, "text"))]
    page = Path("source", name.as_posix().lstrip(".") + ".md")
    write(page, "\n\n".join(["---\norphan: true\n---", *parts]) + "\n")
    return page


def with_links_for_the_site(page: Path) -> str:
    def redirect(found: re.Match[str]) -> str:
        if (
            found["path"] is None
            or not (target := (page.parent / found["path"]).resolve()).exists()
        ):
            return found[0]  # Sphinx reports a link that leads nowhere.
        path = Path(os.path.relpath(ROOT / page_for(target), page.parent))
        heading = found["heading"] if target.suffix == ".md" else None  # source has no anchors
        return f"]({path.as_posix()}{heading or ''})"

    return LINK.sub(redirect, page.read_text("utf-8"))


def main() -> int:
    for folder in (SOURCE, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(DOCS / "figures", SOURCE / "docs" / "figures")
    write("index.md", with_links_for_the_site(README) + contents())
    for page in DOCS.glob("*.md"):
        write(page.relative_to(ROOT), with_links_for_the_site(page))
    for name, text in reference.pages().items():
        write(f"reference/{name}.rst", text)
    options = [
        "--fail-on-warning",
        "--quiet",
        "--conf-dir",
        DOCS,
        "--doctree-dir",
        SOURCE / ".cache",
    ]
    status = build_main([*map(str, options), str(SOURCE), str(SITE)])
    print("The site has faults." if status else f"The site is at {SITE / 'index.html'}")
    return status


if __name__ == "__main__":
    sys.exit(main())
