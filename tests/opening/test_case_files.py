"""The case files that come with the real data. Their results are model-labelled."""

import pytest

from ninethirty import Engine, from_json, load_rulebook, to_json
from tests.opening.scenario import Seen, story

CASES = [
    (
        "filing-example-2",
        "miax",
        ["09:30:00.500 opens"],
        {"composite": "23.90 x 24.00", "market": "23.90 x 30.50"},
    ),
    ("filing-example-2", "miax-2019", ["09:30:00.500 waits: no_trigger"], {"makers": 0}),
    (
        "two-minute-fallback",
        "miax",
        ["09:30:17.393 waits: no_trigger", "09:32:16.893 opens"],
        {"trigger": "two_minutes"},
    ),
    (
        "crossed-orders",
        "miax",
        ["09:30:00.500 b1 buys 20 from s1 at 1.20", "09:30:00.500 opens with 20 at 1.20"],
        {"range": "0.90 to 1.40"},
    ),
]


@pytest.mark.parametrize(("name", "rulebook", "told", "figures"), CASES)
def test_a_case_file_gives_its_listed_result(real_data, name, rulebook, told, figures):
    path = real_data.parent / "cases" / f"{name}.jsonl"
    if not path.exists():
        pytest.skip(f"{path.name} is not beside the real data")
    engine = Engine(load_rulebook(rulebook))
    events = [event for line in path.read_text().splitlines() for event in engine.apply(from_json(line))]
    events += engine.advance(engine.opening.close_of_day())

    seen = [Seen(**to_json(event)) for event in events if event.type != "obligation_missed"]

    assert story(seen) == told
    assert {name: getattr(seen[-1], name) for name in figures} == figures
