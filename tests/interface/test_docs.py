"""The code of the README, the docs and the vignettes, with every fit cut short."""

import ast
import re
from pathlib import Path

import joblib
import pytest

from dirichletprocess.models import model

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
VIGNETTES = sorted((ROOT / "vignettes").glob("*.py"))

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def blocks(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


@pytest.fixture
def briefly(monkeypatch, tmp_path):
    """Runs code in an empty folder, and returns the number of fits that it made."""
    fit, calls = model.Model.fit, []

    def short_fit(self, draws=1000, **options):
        calls.append(draws)
        return fit(self, min(draws, 20), **options)

    def run(code, path):
        with joblib.parallel_config("sequential"):
            exec(compile(code, path, "exec"), {"__name__": path.stem})
        return len(calls)

    monkeypatch.setattr(model, "WARM_UP", 10)
    monkeypatch.setattr(model.Model, "fit", short_fit)
    monkeypatch.chdir(tmp_path)
    return run


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_the_code_of_a_page_runs(page, briefly):
    assert briefly("\n".join(blocks(page)), page) > 0


@pytest.mark.slow
@pytest.mark.parametrize("script", VIGNETTES, ids=lambda script: script.name)
def test_a_vignette_runs_and_writes_its_figure(script, briefly):
    code = script.read_text(encoding="utf-8")
    briefly(code, script)
    assert Path(f"{script.stem}.png").stat().st_size > 5000 and code.startswith("# %% [markdown]")
    assert script.name in (ROOT / "docs" / "vignettes.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r'(?:\]\(|src=")([\w./-]+\.\w+)[)"]', page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_each_warning_on_its_page_is_one_that_the_source_gives():
    texts = [
        node.value
        for package in ("dirichletprocess", "mixing_distributions")
        for file in (ROOT / package).rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    page = (ROOT / "docs" / "warnings.md").read_text(encoding="utf-8")
    quoted = re.findall(r"^\| (?!the message|---)(.*?) \|", page, re.M)
    parts = [part.strip() for row in quoted for part in re.split("[…;]", row)]
    assert len(parts) > 30 and [part for part in parts if part not in "\n".join(texts)] == []
