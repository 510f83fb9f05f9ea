"""`ninethirty board`, over HTTP."""

import json
from urllib.parse import urlsplit

import pytest

TOKEN = "correct-horse-battery"


def test_the_overview_says_what_has_not_opened_and_why(replayed):
    shown = replayed.get("overview")

    assert (shown["series"], shown["open"], shown["shut"]) == (3, 1, 2)
    assert {row["reason"]: row["series"] for row in shown["reasons"]} == {"no_signal": 1, "too_wide": 1}
    assert [row["underlying"] for row in shown["classes"]["items"]] == ["LATE", "XYZ"]
    assert shown["curve"][-1] == {"ts": "2026-06-22T09:30:00.500-04:00", "opened": 1}
    assert shown["status"]["clock"] == "2026-06-22T09:32:00.000-04:00"


def test_a_series_has_the_timeline_and_verdict_of_explain(replayed, morning, cli):
    printed = cli("explain", morning.put, morning.file(*morning.opening()), "--until", "09:32", "--json")
    *steps, verdict = map(json.loads, printed.stdout.splitlines())

    shown = replayed.once(f"classes/XYZ/{morning.put}", lambda view: view["timeline"] == "records")

    assert [step["text"] for step in shown["steps"]] == [step["text"] for step in steps]
    assert shown["verdict"] == verdict["verdict"]
    assert [(quote["owner"], quote["ask"]) for quote in shown["market"]["quotes"]] == [
        (morning.maker, "7.00")
    ]


@pytest.mark.parametrize(
    ("query", "classes", "series"),
    [
        ("x", ["XYZ"], []),
        ("xyz2607", [], ["XYZ260717C00050000", "XYZ260717P00050000"]),
        ("XYZ+++260717P00050000", [], ["XYZ260717P00050000"]),
        ("xyz+50+put", [], ["XYZ260717P00050000"]),
        ("xyz+2026-07+50c", [], ["XYZ260717C00050000"]),
        ("late260717C00010000", [], ["LATE260717C00010000"]),
        ("xyz+55", [], []),
        ("%3Cb%3E%00", [], []),
    ],
)
def test_search(replayed, query, classes, series):
    found = replayed.get(f"search?q={query}")

    assert [row["underlying"] for row in found["classes"]["items"]] == classes
    assert [row["series"] for row in found["series"]["items"]] == series


def test_lists_are_paged(replayed):
    second = replayed.get("classes?offset=1&limit=1")

    assert (second["total"], [row["underlying"] for row in second["items"]]) == (2, ["XYZ"])
    assert replayed.get("waiting?offset=99")["items"] == []


@pytest.mark.parametrize(
    ("route", "parameter"),
    [
        ("classes?limit=0", "limit"),
        ("classes?limit=501", "limit"),
        ("obligations?offset=-1", "offset"),
        ("imbalances?offset=%C2%B2", "offset"),
        (f"decisions?offset={'9' * 5000}", "offset"),
        ("penny_changes?limit=1&limit=2", "limit"),
        ("waiting?reason=late", "reason"),
        ("overview?page=2", "page"),
        ("search", "q"),
        ("search?q=+", "q"),
        ("classes/XYZ?only=open", "only"),
        ("classes/XYZ/XYZ261317C00050000", "series"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_parameter_is_named(replayed, route, parameter):
    refusal = replayed.get(route, status=400)

    assert refusal["parameter"] == parameter
    assert refusal["error"].startswith(f"{parameter}: ")


@pytest.mark.parametrize(
    ("route", "named"),
    [("classes/NONE", "NONE"), ("classes/XYZ/XYZ260717C00099000", "XYZ260717C00099000"), ("what", "route")],
)
def test_what_is_not_there_is_a_404(replayed, route, named):
    assert named in replayed.get(route, status=404)["error"]


def test_with_no_token_only_loopback_names_are_answered(replayed):
    assert replayed.ask("/", {"Host": "localhost:9300"})[0] == 200
    assert replayed.ask("/", {"Host": "[::1]:9300"})[0] == 200
    assert replayed.ask("/api/v1/overview", {"Host": "board.example"})[0] == 403
    assert replayed.ask("/", {"Host": "["})[0] in (400, 403)


def test_the_page_may_load_only_its_own_assets(replayed):
    status, headers, _ = replayed.ask("/classes/XYZ")

    assert status == 200
    assert "default-src 'none'; script-src 'self'" in headers["Content-Security-Policy"]
    assert replayed.ask("/assets/..%2Fserver.py")[0] == 404


def test_a_token_guards_all_but_the_probes_and_is_never_logged(start, morning):
    board = start("board", morning.file(*morning.opening()), env={"NINETHIRTY_BOARD_TOKEN": TOKEN})

    for path in ("/", "/classes/XYZ", "/api/v1/overview", f"/api/v1/overview?token={TOKEN}", "/other"):
        status, _, body = board.ask(path)
        assert (status, "XYZ" in body) == (401, False)
    for wrong in (
        {"Authorization": "Bearer wrøng"},
        {"Authorization": "Bearer"},
        {"Cookie": "ninethirty_board="},
    ):
        assert board.ask("/api/v1/overview", wrong)[0] == 401
    assert board.ask("/", data=b"token=\xff")[0] == 401
    assert board.ask("/", {"Authorization": f"Bearer {TOKEN}{'x' * 9000}"})[0] == 400
    assert (
        board.ask("/api/v1/overview", {"Authorization": f"Bearer {TOKEN}", "Host": "board.example"})[0] == 200
    )
    assert [board.ask(path)[0] for path in ("/healthz", "/readyz", "/metrics")] == [200] * 3
    assert board.stop() == 0
    assert TOKEN not in board.log.read_text()


def test_a_paced_replay_ends_as_a_whole_one_does(start, morning, replayed):
    paced = start("board", morning.file(*morning.opening()), "--until", "09:32", "--speed", 200)

    ended = paced.once("overview", lambda shown: shown["status"]["speed"] is None)

    whole = replayed.get("overview")
    assert ended["status"]["clock"] == whole["status"]["clock"]
    assert ended | {"status": None} == whole | {"status": None}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["board", "absent.jsonl", "--http-host", "0.0.0.0"], "needs a token"),
        (["run", "board", "--http-host", "0.0.0.0"], "needs a token"),
        (["board", "absent.jsonl", "--speed", "nan"], "--speed"),
        (["board", "absent.jsonl", "--speed", "1", "--http-port", "0"], "absent.jsonl"),
    ],
)
def test_bad_usage_is_refused(cli, arguments, cause):
    refusal = cli(*arguments, status=2).stderr

    assert cause in refusal
    assert "The board is at" not in refusal


def test_a_port_in_use_is_named(cli, replayed):
    port = urlsplit(replayed.url).port

    assert f"port {port}" in cli("board", "-", "--http-port", port, status=2).stderr
