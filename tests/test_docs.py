"""The examples in the manual and in docstrings run, and its generated page and links are sound."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import matplotlib
import pytest

import torchclust as tc
from benchmarks import report
from torchclust._table import METHODS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
matplotlib.use("agg")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, cli, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    text = page.read_text()
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {})
    for command in re.findall(r"^\$ torchclust (.*)", text, re.MULTILINE):
        outcome = cli(*shlex.split(command))
        assert outcome.code == 0, outcome.err
    for target, anchor in re.findall(r"\]\(([\w./-]+)#?([\w-]*)\)", text):
        assert (page.parent / target).exists()
        assert not anchor or re.search(
            rf"^#+ {anchor.replace('-', '.')}$",
            (page.parent / target).read_text(),
            re.IGNORECASE | re.MULTILINE,
        )


@pytest.mark.parametrize("owner", [tc, tc.mcl, tc.Hippocluster], ids=lambda owner: owner.__name__)
def test_docstring_examples(owner):
    test = doctest.DocTestParser().get_doctest(owner.__doc__, {owner.__name__: owner}, owner.__name__, None, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted > failed == 0


def test_the_manual_names_everything_public():
    text = (ROOT / "docs/api.md").read_text()
    names = [name for name in tc.__all__ if name not in METHODS]
    names += [
        name for module in (tc.metrics, tc.embedding, tc.generators, tc.plot, tc.interop) for name in module.__all__
    ]
    assert [name for name in names if f"`{name}`" not in text] == []
    assert [name for name in METHODS if f"`{name}`" not in (ROOT / "docs/methods.md").read_text()] == []


def test_the_performance_page_is_that_of_the_stored_results():
    assert (ROOT / "docs/performance.md").read_text(encoding="utf-8") == report.page()
