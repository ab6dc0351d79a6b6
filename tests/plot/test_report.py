"""The page, as a person would use it in Chromium."""

import shlex
import sys

import networkx as nx
import pytest

import torchclust as tc
from tests.support.graphs import cliques

support = pytest.importorskip("tests.support.browser", exc_type=ImportError)
Keys = pytest.importorskip("selenium.webdriver").Keys

HOSTILE = ['</script><img src=x onerror="document.title=1">', "<b>bold</b> & $title", '#"quoted"']
MISERABLES = nx.relabel_nodes(
    nx.les_miserables_graph(), dict(zip(["Valjean", "Myriel", "Marius"], HOSTILE, strict=True))
)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if not support.is_installed():
        pytest.skip("needs chromium and chromedriver")
    folder = tmp_path_factory.mktemp("downloads")
    with support.Browser(folder) as browser:
        browser.folder = folder
        yield browser


@pytest.fixture
def page(browser, tmp_path):
    yield tmp_path / "report.html"
    assert browser.get_log("browser") == []


def downloaded(browser):
    browser.one("#download").send_keys(Keys.ENTER)
    browser.until((path := browser.folder / "clusters.tsv").exists)
    browser.until(lambda: path.stat().st_size)
    content = path.read_text()
    path.unlink()
    return content


def written(result, path):
    tc.write_clusters(result, path)
    return path.read_text()


def dots(browser, chart):
    return browser.execute_script(f"return document.getElementById('{chart}').data.at(-1).x.length")


def test_a_scale_a_cluster_a_node_and_the_table_by_keyboard(browser, page, tmp_path):
    sweep = tc.sweep(MISERABLES, "leiden", resolution=[0.5, 1, 4])
    annotations = {
        name: ["<i>short</i>" if label == 0 else "other"] for name, label in sweep["result"][2].to_dict().items()
    }
    tc.write_report(sweep, page, graph=MISERABLES, annotations=annotations, title="<u>Title</u>")
    browser.open(page)
    assert browser.title == "<u>Title</u>"
    rows = [row.text for row in browser.all("#scales tr")]
    best = sweep["stability"].index(max(sweep["stability"]))
    assert ["our choice" in row for row in rows] == [index == best for index in range(3)]
    assert dots(browser, "map") == sweep["n_clusters"][best]

    browser.one("#scales :checked").send_keys(*[Keys.DOWN] * (2 - best))
    fine = sweep["result"][2]
    assert dots(browser, "map") == len(browser.all("#clusters tr")) == fine.n_clusters
    assert dots(browser, "tree") == sum(sweep["n_clusters"])

    browser.one("#clusters button").send_keys(Keys.ENTER)
    described = tc.describe(MISERABLES, fine)[0]
    assert browser.one("#central").text == ", ".join(described["central"])
    assert browser.one("#neighbours button").text.startswith(f"{described['nearest']} (")
    assert browser.one("#cluster li").text.startswith("<i>short</i>: ")
    browser.one("#cluster summary").send_keys(Keys.ENTER)
    browser.until(lambda: all(name in browser.one("#cluster details").text for name in fine.communities()[0]))

    browser.one("#search").send_keys("ONERROR", Keys.ENTER)
    assert browser.one("#found button").text == HOSTILE[0]
    assert browser.one("#cluster h2").text.startswith(f"Cluster {fine.to_dict()[HOSTILE[0]]} ")
    assert not browser.all("main img, main b, main i, h1 u")

    assert downloaded(browser) == written(fine, tmp_path / "expected.tsv")
    again = eval(browser.one("#repeat").text, {"tc": tc, "graph": MISERABLES})
    assert again.to_dict() == fine.to_dict()


def test_a_click_on_a_dot_opens_its_cluster_on_its_scale(browser, page):
    levels = tc.hierarchy(nx.karate_club_graph(), max_cluster_size=6)
    tc.write_report(levels, page, graph=nx.karate_club_graph())
    browser.open(page)
    dot = browser.all("#tree .point")[-1]
    support.webdriver.ActionChains(browser).move_to_element(dot).pause(0.3).click().perform()
    browser.until(lambda: browser.all("#cluster h2"))
    assert browser.all("#scales input")[-1].is_selected()
    assert dots(browser, "map") == levels[-1].n_clusters


@pytest.mark.parametrize(
    "words", [["cluster", "--seed", 3], ["sweep", "--resolution=0.5,1,4"], ["hierarchy", "--max-cluster-size", 6]]
)
def test_the_command_on_the_page_writes_the_table_that_it_offers(words, browser, page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nx.write_weighted_edgelist(nx.les_miserables_graph(), "my edges.txt")
    assert cli(words[0], "my edges.txt", *words[1:], "-o", "first.tsv", f"--report={page}").code == 0
    browser.open(page)
    assert len(browser.all("#scales input")) > 1
    for radio in browser.all("#scales input")[::2]:
        radio.click()
        program, *again = shlex.split(browser.one("#repeat").text)
        assert (program, cli(*again).code) == ("torchclust", 0)
        assert downloaded(browser) == (tmp_path / "clusters.tsv").read_text()


@pytest.mark.parametrize("graph", [nx.empty_graph(0), nx.empty_graph(3), cliques()[0]])
@pytest.mark.parametrize("has_graph", [False, True])
def test_the_page_needs_no_edges_no_graph_and_no_matplotlib(graph, has_graph, browser, page, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    result = tc.leiden(graph)
    tc.write_report(result, page, graph=graph if has_graph else None)
    browser.open(page)
    assert len(browser.all("#clusters tr")) == result.n_clusters
    assert browser.one("#map").is_displayed() == has_graph


def test_what_is_no_result_is_refused(tmp_path):
    with pytest.raises(ValueError, match="pass a Clustering"):
        tc.write_report([0, 1], tmp_path / "report.html")
    assert not list(tmp_path.iterdir())
