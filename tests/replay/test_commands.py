import gzip
import json

from ninethirty import simulate, write_messages


def lines(text):
    return [json.loads(line) for line in text.splitlines()]


def words(text):
    return " ".join(text.split())


def test_json_prints_events_and_nothing_else_from_gzipped_standard_input(cli, day):
    done = cli("replay", "-", "--json", stdin=gzip.compress(day.auction().path.read_bytes()))

    trade, opened = lines(done.stdout)
    assert (trade["buyer"], trade["seller"], trade["size"], done.stderr) == ("b1", "s1", 20, "")
    assert (opened["ts"], opened["price"]) == ("2026-06-22T09:30:00.500-04:00", "1.20")


def test_the_summary_says_what_opened_what_waits_and_what_was_wrong(cli, day):
    day.add("09:00", "series", series="XYZ260717P00050000").quote("09:10", "1.01 x 1.20").auction()
    day.add("09:29", "away_quote", series="ABC260717C00050000", exchange="CBOE")

    done = cli("replay", "day.jsonl")

    for part in [
        "1 of 2 series opened on 2026-06-22 10 records, 1 class, rulebook miax",
        "09:30:00.500 1 \u2588",
        "plmm 1 the PLMM's quote",
        "no_trigger 1 the makers that the rule needs have not quoted XYZ260717P00050000",
        "1 opened with a trade, for 20 contracts.",
        "Ignored 1 away quote",
        "day.jsonl:4: off_tick: 1.01 is not a multiple of the tick, 0.05",
    ]:
        assert part in words(done.stdout)
    assert "1 record came out of time order and took effect late; the first is day.jsonl:10" in done.stderr


def test_strict_stops_at_a_rejected_record_and_leaves_no_file(cli, day, tmp_path):
    day.auction().quote("09:31", "1.00 x 1.20", mm="Z")

    done = cli("replay", "day.jsonl", "--strict", "--out", "events.jsonl", status=2)

    assert done.stderr == "error: day.jsonl:8: not_appointed: Z has no appointment in XYZ\n"
    assert list(tmp_path.iterdir()) == [day.path]


def test_out_is_never_an_input(cli, day):
    before = day.auction().path.read_bytes()

    done = cli("replay", "day.jsonl", "--out", "./day.jsonl", status=2)

    assert "would overwrite an input" in done.stderr
    assert day.path.read_bytes() == before


def test_two_runs_match_byte_for_byte_whatever_the_hash_seed_zone_and_locale(cli, tmp_path):
    def run(**env):
        cli("simulate", "--series", 300, "--out", "market.avro", env=env)
        printed = cli("replay", "market.avro", "--json", "--out", "events.avro.gz", env=env).stdout
        return printed, (tmp_path / "market.avro").read_bytes(), (tmp_path / "events.avro.gz").read_bytes()

    first = run(PYTHONHASHSEED="1", TZ="Asia/Tokyo", LC_ALL="C")

    assert first == run(PYTHONHASHSEED="2", TZ="UTC")
    assert len({event["event_id"] for event in lines(first[0])}) == first[0].count("\n") > 300


def test_explain_in_json_ends_with_the_verdict(cli, day):
    *steps, verdict = lines(cli("explain", "xyz   260717c00050000", day.auction().path, "--json").stdout)

    assert [step["kind"] for step in steps[-5:]] == ["book", "range", "price", "trade", "series_opened"]
    assert (verdict["status"], verdict["verdict"]) == (
        "open",
        "Opened at 09:30:00.500, 500ms after the signal.",
    )


def test_compare_can_be_a_check(cli, day):
    both = ("compare", day.auction().path, "--check", "--rulebook", "miax", "--rulebook")

    table = words(cli(*both, "cboe", status=1).stdout)

    assert "1 of 1 series open differently under miax and cboe" in table
    assert "earlier, price 09:30:00.500, 20 at 1.20 09:30:00.000, 20 at 1.15" in table
    assert cli(*both, "pearl", "--json").stdout == ""


def test_the_demo_fits_100_columns_and_its_advice_works(cli, tmp_path):
    printed = cli("demo").stdout

    assert max(map(len, printed.splitlines())) <= 100
    for part in ("of 2,000 series opened", "Waits, ", "Expanded Quote Range", "contracts match", "Opened at"):
        assert part in printed
    write_messages(tmp_path / "market.avro", simulate())
    [advice] = [line.split()[1:] for line in printed.splitlines() if line.startswith("  ninethirty explain")]
    assert "(too_wide): the market is too wide" in cli(*advice).stdout
