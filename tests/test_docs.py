"""The examples in the manual and in docstrings run, and its generated pages and links are sound."""

import doctest
import importlib.util
import inspect
import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot
import networkx as nx
import pytest

import torchclust as tc
from benchmarks import pages
from tests.support.graphs import cliques
from tests.support.surface import public_objects
from torchclust._table import METHODS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
matplotlib.use("agg")


def _marked(page):
    needs_model = "from sentence_transformers" in page.read_text()
    has_library = importlib.util.find_spec("sentence_transformers") is not None
    marks = [pytest.mark.slow, pytest.mark.skipif(not has_library, reason="needs sentence-transformers")]
    return pytest.param(page, id=page.name, marks=marks * needs_model)


@pytest.mark.parametrize("page", [*map(_marked, PAGES)])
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
            rf"^#+ {anchor.replace('-', ',?.')}$",
            (page.parent / target).read_text(),
            re.IGNORECASE | re.MULTILINE,
        )


EXAMPLED = {name: value for name, value in public_objects() if inspect.isfunction(value)}
EXAMPLED |= {
    "tc": tc,
    "Hippocluster": tc.Hippocluster,
    "subgraph": tc.Graph.subgraph,
    "estimator": tc.interop.GraphClustering,
}


@pytest.mark.parametrize("name", EXAMPLED)
def test_every_public_function_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    owner = EXAMPLED[name]
    test = doctest.DocTestParser().get_doctest(owner.__doc__, {owner.__name__: owner}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    matplotlib.pyplot.close("all")
    assert attempted > failed == 0


@pytest.mark.parametrize("name", METHODS)
def test_every_method_names_its_paper(name):
    assert re.search(r', "[^"]+"\.', " ".join(getattr(tc, name).__doc__.split()))


def test_the_reference_has_everything_public():
    text = (ROOT / "docs/reference.md").read_text()
    assert [name for name, value in public_objects() if f"::: {value.__module__}.{value.__name__}\n" not in text] == []


def test_the_manual_names_everything_public():
    text = (ROOT / "docs/api.md").read_text()
    names = [name for name in tc.__all__ if name not in METHODS]
    names += [
        name for module in (tc.metrics, tc.embedding, tc.generators, tc.plot, tc.interop) for name in module.__all__
    ]
    assert [name for name in names if f"`{name}`" not in text] == []
    assert [name for name in METHODS if f"`{name}`" not in (ROOT / "docs/methods.md").read_text()] == []


def test_the_pages_of_figures_are_those_of_the_stored_results():
    for name, text in pages.pages().items():
        assert (ROOT / "docs" / name).read_text(encoding="utf-8") == text
    assert pages.pages()["performance.md"].count("\n") <= 200


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.filterwarnings("ignore::torchclust.TorchclustWarning")
def test_every_method_lists_the_keys_of_its_details(name):
    function = getattr(tc, name)
    graph = nx.disjoint_union(cliques(3, 8)[0], nx.path_graph(1))
    possible = {"n_clusters": 3, "initial": [0] * len(graph)}
    choices = [
        {option: value} for option, value in possible.items() if option in inspect.signature(function).parameters
    ]
    found = {key for options in [{}, *choices] for key in function(graph, **options).details}
    assert set(re.findall(r'details\["(\w+)"', function.__doc__.partition("Returns:")[2])) == found
