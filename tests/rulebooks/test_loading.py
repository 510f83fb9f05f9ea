from datetime import date, time

import pytest

from ninethirty.errors import InputError
from ninethirty.market.times import MILLISECOND
from ninethirty.rulebooks import load_rulebook, shipped_rulebooks
from ninethirty.rulebooks.loading import rulebook_from


@pytest.fixture
def load(tmp_path):
    def from_text(text, name="mine.toml", encoding="utf-8"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(text.encode(encoding))
        return load_rulebook(str(tmp_path / name))

    return from_text


def test_the_shipped_rulebooks():
    assert shipped_rulebooks() == ["cboe", "miax", "miax-2019", "nyse-american", "pearl"]
    assert load_rulebook() == load_rulebook(" MIAX ")


@pytest.mark.parametrize("name", shipped_rulebooks())
def test_a_rulebook_is_written_back_as_it_was_read(name):
    rulebook = load_rulebook(name)

    assert rulebook.name == name
    assert rulebook_from(rulebook.model_dump(mode="json")) == rulebook


def test_a_file_changes_only_what_it_names(load):
    mine = load('[opening]\npause = "250ms"\n')

    assert (mine.name, mine.opening.pause) == ("mine", 250 * MILLISECOND)
    assert mine.opening.model_copy(update={"pause": 500 * MILLISECOND}) == load_rulebook().opening
    assert load_rulebook().opening.pause == 500 * MILLISECOND


def test_a_file_extends_another_beside_it(load):
    load('extends = "cboe"\n[opening]\ndelay = "1s"\nvalid_width = 4.10\n', "desk/base.toml")

    mine = load('extends = "base.toml"\n[opening]\ndelay = "2s"\n', "desk/mine.toml").opening

    assert (mine.range, mine.valid_width, mine.delay) == ("collar", 41_000, 2_000 * MILLISECOND)


def test_a_table_is_replaced_whole(load):
    assert load('[opening]\nrange_amounts = [[0, "0.25"]]').opening.range_amounts == [(0, 2_500)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_file_as_people_save_it(load, encoding):
    text = '```\r\nformat = "1"\r\n[Opening]\r\nPAUSE\u00a0= "250 MS"\r\nallocation = " Price_Time"\r\n```'

    opening = load(text, encoding=encoding).opening

    assert (opening.pause, opening.allocation) == (250 * MILLISECOND, "price_time")


@pytest.mark.parametrize(
    "day",
    [
        "2026-10-13",
        "20261013",
        '"2026/10/13"',
        '"13.10.2026"',
        '"10/13/2026"',
        '"13 Oct 2026"',
        '"2026-10-13T00:00"',
    ],
)
def test_a_date_that_can_be_read_only_one_way(load, day):
    mine = load(f"[calendar]\nclosed_days = [{day}]\n[listing.table]\nstarts = {day}")

    assert [*mine.calendar.closed_days, mine.listing.table.starts] == [date(2026, 10, 13)] * 2


@pytest.mark.parametrize("clock", ["09:45:00", '"09:45"', '" 9:45:00"'])
def test_a_time_of_day(load, clock):
    assert load(f"[calendar]\nopens = {clock}").calendar.opens == time(9, 45)


@pytest.mark.parametrize("setting", ["closed_days", "open_days", "early_close_days"])
@pytest.mark.parametrize("day", ["0226-10-12", "1972-12-31", "2100-01-01"])
def test_a_calendar_date_of_any_year_loads_as_it_did_in_format_1(load, setting, day):
    assert getattr(load(f"[calendar]\n{setting} = [{day}]").calendar, setting) == [date.fromisoformat(day)]


def test_a_shipped_name_in_full_width_letters(load):
    assert load('extends = "\uff43\uff42\uff4f\uff45"').opening == load_rulebook("cboe").opening


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[opening]\npause = "501ms"', "opening.pause: Rule 503(e)(1) allows a pause of at most 500ms"),
        ("[opening]\npause = 500", "opening.pause: '500' is not a length of time"),
        ('[opening]\ndelay = "2d"', "opening.delay: it may be at most 1d"),
        ('[opening]\npuase = "1ms"', "opening.puase: no such setting; nearest is 'pause'"),
        ('pause = "1ms"', "pause: no such setting here; it belongs under [opening]"),
        ("[openning]", "openning: no such setting; nearest is 'opening'"),
        ('[opening]\npause = "1ms"\nPause = "2ms"', "'Pause' is given twice"),
        ('[opening]\nprice = "best"', "'fewest_unfilled' or 'least_imbalance'"),
        ('[opening]\nvalid_width = "-1"', "opening.valid_width: '-1' is not a price"),
        ("[opening]\nrange_amounts = [[1, 1]]", "the first row must start at 0.00"),
        ("[opening]\nrange_amounts = [[0, 1], [0, 2]]", "each row must start at a higher price"),
        ('[opening]\nrange_amounts = [[0, 1], [2, "x"]]', "range_amounts row 2, value 2: 'x' is not a price"),
        ("[opening.imbalance]\nrounds = 0", "opening.imbalance.rounds:"),
        ('[opening.imbalance]\nroute_timer = "0s"', "at least 1ms"),
        ("[ticks]\npenny = [[0, 0]]", "a tick must be above zero"),
        ("[ticks]\npenny = [[0, 0.05], [3.02, 0.1]]", "a multiple of its own tick"),
        ("[calendar]\nopens = 17:00:00", "must open before it closes"),
        (
            '[calendar]\nclosed_days = ["6/7/2026"]',
            "row 1: '6/7/2026' is not a date, or can be read two ways",
        ),
        (
            '[calendar]\nclosed_days = ["26/10/12"]',
            "row 1: '26/10/12' is not a date, or can be read two ways",
        ),
        ("[calendar]\nopens = 930", "calendar.opens: '930' is not a time of day"),
        ('[calendar]\ncloses = "4:00 PM"', "calendar.closes: '4:00 PM' is not a time of day"),
        ('[penny]\nreview_time = "08:00Z"', "penny.review_time: times are New York's and take no offset"),
        ("[calendar]\nclosed_days = [10/12/2026]", "line 2, column 18); write a date as in 2026-10-12"),
        ("[calendar]\nopens = 9:30", "write a time of day as in 09:30:00"),
        ("[calendar]\nevery_day = True", "write true and false in lower case"),
        ("[opening]\npause = 250ms  # it's short\n", "put text and lengths of time in quotes"),
        ("[opening]\nvalid_width = 4,50", "write a number with a decimal point"),
        ("name = \u201cmine\u201d", "write straight quotes"),
        ('extends = "C:\\desk\\base.toml"', "put a Windows path in single quotes"),
        ("Our rules\n[opening]", "start a title or comment with #"),
        ("opening = 3", "opening: it must be a section"),
        ("format = 2", "this release reads format 1, not '2'"),
        ("format = 0x" + "f" * 5000, "a number is too long"),
        ("extends = 3", "extends: give a rulebook's name"),
        ('extends = "mine.toml"', "in a circle"),
        ('extends = "nasdaq"', "no such rulebook file; the shipped ones are cboe, miax"),
        (f'extends = "{"x" * 5000}"', "no such rulebook file"),
        ("[opening\n", "not TOML: Expected ']' at the end of a table declaration (at line 1"),
        ("# only a comment\n", "it holds no settings"),
        ("\n" * 20_001, "at most 20,000 lines"),
    ],
    ids=lambda text: text[:30],
)
def test_a_fault_is_named_with_its_file_and_setting(load, text, message):
    with pytest.raises(InputError) as refusal:
        load(text)

    assert message in str(refusal.value)
    assert "mine.toml: " in str(refusal.value)
