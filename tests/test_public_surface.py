"""A program written against a release keeps working: no name, argument or flag of one may go."""

import json
from pathlib import Path

import pytest

from tests.support.surface import surface

RELEASES = sorted((Path(__file__).parent / "stored").glob("surface-*.json"))


def breaks(released, current):
    lost = [
        (name, fact)
        for name, facts in released["offers"].items()
        for fact in ["exists", *facts]
        if name not in current["offers"] or fact not in ["exists", *current["offers"][name]]
    ]
    added = [
        (name, f"{argument} is required")
        for name, required in released["requires"].items()
        for argument in current["requires"].get(name, [])
        if argument not in required
    ]
    return lost + added


@pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.stem)
def test_all_that_was_released_is_still_there(path):
    released = json.loads(path.read_text())
    assert "inflation" in released["offers"]["mcl"]
    assert breaks(released, surface()) == []


def test_a_break_is_noticed():
    changed = surface()
    changed["offers"]["leiden"].remove("seed")
    changed["offers"]["torchclust cluster"].remove("-o")
    changed["requires"]["mcl"].append("inflation")
    del changed["offers"]["Graph.to_scipy"]
    assert {name for name, _ in breaks(surface(), changed)} == {"leiden", "torchclust cluster", "mcl", "Graph.to_scipy"}
