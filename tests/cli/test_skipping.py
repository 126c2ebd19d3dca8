"""Blocks that no query can touch are not read, and no answer shows it."""

import json
import os
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pybigtools
import pytest
from support import cli, parquet, tab_separated

from cgm_rmq.jobs import coverage, pushdown

DAYS, EACH = 12, 120
ROWS = DAYS * EACH
FIRST_DAY = np.datetime64("2024-03-25")  # the clocks change in Berlin on the 31st
_rng = np.random.default_rng(0)
SECONDS = np.arange(ROWS) // EACH * 86_400 + 36_000 + np.arange(ROWS) % EACH // 2 * 60  # with ties
TIMES, SYMBOLS = FIRST_DAY + SECONDS.astype("m8[s]"), _rng.choice(["A", "B", "C"], ROWS)
PRICES = _rng.integers(0, 50, ROWS) / 2
STARTS = np.array([3 * EACH + 7, 4 * EACH - 1, 5 * EACH, 9 * EACH + 30])  # rows, some at the edges of blocks
STOPS = np.array([3 * EACH + 50, 4 * EACH + 30, 5 * EACH + 29, 9 * EACH + 60])


@pytest.fixture
def skipped(desk, monkeypatch):
    """Runs a job, checks its result against that of reading all, and tells how many rows it has skipped."""

    def run(line):
        desk.run(f"{line} -o some.parquet --stats stats.json")
        count, notes = json.loads(Path("stats.json").read_text())["skipped"], desk.notes
        with monkeypatch.context() as patch:
            patch.setattr(pushdown, "_prescan_may_pay", lambda *_: False)
            desk.run(f"{line} -o all.parquet")
        some, everything = (pq.read_table(name) for name in ("some.parquet", "all.parquet"))
        assert some.schema == everything.schema and repr(some.to_pydict()) == repr(everything.to_pydict())
        assert "that was read" in notes or notes == desk.notes
        return count

    return run


def write_days(desk, folder="v/{}.parquet", group_rows=30, statistics=True, **columns):
    def write():
        table = pa.table({"symbol": SYMBOLS, "price": PRICES, **columns})
        for day in range(DAYS):
            os.makedirs(os.path.dirname(path := folder.format(FIRST_DAY + day)), exist_ok=True)
            has_them = statistics is True or day not in statistics
            pq.write_table(table.slice(day * EACH, EACH), path, row_group_size=group_rows, write_statistics=has_them)

    desk.once(write)


def write_queries(desk, **columns):
    desk.once(lambda: pq.write_table(pa.table(columns), "q.parquet"))


DIGITS = np.strings.replace(np.datetime_as_string(TIMES, "D"), "-", "").astype(int)
KEYS = {  # the keys, the bounds of the same rows, and flags
    "times": (TIMES.astype("M8[us]"), TIMES.astype("M8[ns]") + 1, ""),
    "zone": (pa.array(TIMES.astype("M8[ms]"), pa.timestamp("ms", "UTC")), TIMES + 3600, "--timezone Europe/Berlin"),
    "wall": (TIMES, TIMES, "--timezone Europe/Berlin"),
    "dates": (TIMES.astype("M8[D]"), TIMES, ""),
    "digits": (DIGITS, TIMES.astype("M8[D]"), ""),
    "epoch": (TIMES.astype(int), TIMES, "--epoch s --timezone UTC"),
    "unsigned": (
        SECONDS.astype("u8") + np.uint64(2**63 - 400_000),
        SECONDS.astype("u8") + np.uint64(2**63 - 400_000),
        "",
    ),
    "narrow": ((SECONDS // 60).astype("u2"), SECONDS / 60 - 0.5, ""),
    "floats": (SECONDS.astype("f4"), SECONDS, ""),
}


@pytest.mark.parametrize("name", KEYS)
def test_keys_of_every_kind(desk, skipped, name):
    keys, bounds, flags = KEYS[name]
    write_days(desk, k=keys)
    write_queries(desk, symbol=list("ABCA"), start=bounds[STARTS], stop=bounds[STOPS], threshold=[1, 9, 0, 0.5])
    tail = f"v q.parquet --key k --column price --by symbol --fetch price {flags}"
    assert skipped(f"query {tail} --empty missing --inclusive") > ROWS // 2
    assert skipped(f"crossing {tail}") > ROWS // 2


def test_positions_count_the_skipped_rows(desk):
    write_days(desk, k=TIMES)
    write_queries(desk, start=TIMES[STARTS], stop=TIMES[STOPS])
    bounds = zip(TIMES.searchsorted(TIMES[STARTS]), TIMES.searchsorted(TIMES[STOPS]), strict=True)
    expected = [str(start + PRICES[start:stop].argmin()) for start, stop in bounds]
    assert desk.column("query v q.parquet --key k --column price", "position") == expected


def test_a_search_without_a_stop_goes_on_to_the_end(desk, skipped):
    write_days(desk, k=TIMES, price=np.where(np.arange(ROWS) == ROWS - 1, -1.0, PRICES))
    write_queries(desk, start=TIMES[[5 * EACH]], threshold=[0])
    assert skipped("crossing v q.parquet --key k --column price") == 5 * EACH
    assert pq.read_table("some.parquet")["position"].to_pylist() == [ROWS - 1]


@pytest.mark.parametrize("ranks", [None, 2])
def test_queries_from_a_pipe(tmp_path, ranks):
    pq.write_table(
        pa.table({"k": np.arange(ROWS), "price": -np.arange(ROWS)}), tmp_path / "v.parquet", row_group_size=EACH
    )
    line = "query v.parquet - --key k --column price --stats stats.json"
    done = cli(*line.split(), ranks=ranks, stdin="start,stop\n500,510\n", cwd=tmp_path)
    assert done.stdout.splitlines()[1:] == ["500,510,509,-509,509"], done.stderr
    assert json.loads((tmp_path / "stats.json").read_text())["skipped"] == ROWS - EACH


def test_files_without_statistics_are_read(desk, skipped):
    write_days(desk, statistics=(0, 3, 11), k=TIMES)
    write_queries(desk, start=TIMES[STARTS[:1]], stop=TIMES[STOPS[:1]])
    assert skipped("query v q.parquet --key k --column price") == 9 * EACH


def test_queries_that_touch_nothing(desk, skipped):
    write_days(desk, k=TIMES)
    write_queries(desk, start=TIMES[:1] - 99, stop=TIMES[:1] - 9)
    assert skipped("query v q.parquet --key k --column price --empty missing") == ROWS - 30


def test_a_null_that_makes_integers_floats_is_never_skipped(desk, skipped):
    write_days(desk, k=TIMES, price=pa.array(PRICES.astype(int), mask=np.arange(ROWS) == 0))
    write_queries(desk, start=TIMES[STARTS], stop=TIMES[STOPS])
    assert skipped("query v q.parquet --key k --column price") == 0


def test_runs_that_reach_into_a_range(desk, skipped):
    write_days(desk, k=np.arange(ROWS) * 10, end=np.arange(ROWS) * 10 + np.where(np.arange(ROWS) % 7, 10, 5))
    write_queries(desk, start=STARTS * 10 - 3, stop=STOPS * 10)
    assert skipped("query v q.parquet --key k --key-end end --column price --fill 3") > ROWS // 2


@pytest.mark.parametrize("key", ["date", "date,clock"])
def test_a_key_from_folders(desk, skipped, key):
    write_days(desk, "v/date={}/0.parquet", clock=pa.array((SECONDS % 86_400).astype("i4") * 1000, pa.time32("ms")))
    write_queries(desk, start=TIMES[STARTS], stop=TIMES[STOPS])
    assert skipped(f"query v q.parquet --key {key} --column price --empty missing") > ROWS // 2


@pytest.mark.parametrize("path", ["v/g={}/0.parquet", "v/{}.parquet"])
@pytest.mark.parametrize("key", ["", "--key k"])
def test_groups_by_folders_and_by_statistics(desk, skipped, path, key):
    def write():
        for group in 7, 8, 10**15 + 1, 9:
            os.makedirs(os.path.dirname(name := path.format(group)), exist_ok=True)
            columns = {"k": np.arange(EACH), "price": np.roll(PRICES, group % 99)[:EACH]}
            pq.write_table(pa.table(columns | ({} if "=" in path else {"g": [group] * EACH})), name)

    desk.once(write)
    desk.write("q.csv", f"g,start,stop\n8,3,50\n{10**15 + 1}{'' if '=' in path else '.0'},0,9\n")
    assert skipped(f"query v q.csv --by g --column price {key}") == 2 * EACH


def test_a_block_between_two_forms_of_one_name_has_several_groups(desk, skipped):
    table = pa.table({"g": ["a"] * 3 + ["cafe\u0301", "caff", "caf\u00e9"], "price": PRICES[:6]})
    desk.once(lambda: pq.write_table(table, "v.parquet", row_group_size=3))
    desk.write("q.csv", "g,start,stop\ncaff,0,1\n")
    assert skipped("query v.parquet q.csv --by g --column price") == 3


def test_a_twin_of_an_asked_group_is_still_doubted(desk):
    for name in "ACME", "Acme", "other":
        desk.once(lambda name=name: (os.makedirs(f"v/g={name}"), np.save(f"v/g={name}/0.npy", PRICES)))
    desk.write("q.csv", "g,start,stop\nACME,3,50\n")
    desk.refused("query v q.csv --by g --strict", "'ACME' and 'Acme'")


def test_a_fault_names_its_row_unless_it_is_skipped(desk):
    write_days(desk, k=pa.array(TIMES, mask=np.isin(np.arange(ROWS), [5, 9 * EACH + 40])))
    write_queries(desk, start=TIMES[STARTS], stop=TIMES[STOPS])
    desk.refused("query v q.parquet --key k --column price", "04-03.parquet, row 40 .*the key is missing")
    desk.refused("query v q.parquet --key k --column price --nan raise", "03-25.parquet, row 5 .*the key is missing")


@pytest.mark.parametrize("most_spans", [2, 2**16])
def test_regions_on_a_bigwig(desk, skipped, monkeypatch, most_spans):
    monkeypatch.setattr(coverage, "MOST_SPANS", most_spans)
    monkeypatch.setattr(coverage, "FEWEST_SPANS", 2)
    names = "chr1", "chr2", "chr3"
    runs = [(name, 10 * at, 10 * at + 10 - (at % 9 == 0), at * 7 % 101 / 2) for name in names for at in range(9000)]
    desk.once(lambda: pybigtools.open("s.bw", "w").write(dict.fromkeys(names, 10**6), iter(runs)))
    starts = [("chr2", 10_240), ("chr2", 20_478), ("chr3", 40_960), ("chr3", 89_990), ("chr3", 95_000)]
    desk.write("r.bed", tab_separated([(name, at, at + length) for name, at in starts for length in (0, 25)]))
    assert skipped("query s.bw r.bed --max --fill 0 --batch-size 4") > 7000
    assert skipped("query s.bw r.bed --fetch end") > 7000


def test_impossible_statistics_are_not_trusted(desk):
    keys = np.arange(100, 109)
    data = parquet(3, k=keys, v=keys - 100)
    footer = len(data) - 8 - int.from_bytes(data[-8:-4], "little")
    low, high = (b"\x08" + keys[at].tobytes() for at in (3, 5))
    swapped = low.join(part.replace(low, high) for part in data[footer:].split(high))
    desk.lay({"v.parquet": data[:footer] + swapped, "q.csv": "start,stop\n104,108\n"})
    assert pq.read_metadata("v.parquet").row_group(1).column(0).statistics.min == 105
    assert desk.column("query v.parquet q.csv --key k", "value") == ["4"]


def test_windows_around_events_skip_as_stated_bounds_do(desk, skipped):
    write_days(desk, time=TIMES)
    events, line = TIMES[STARTS], "query v q.parquet --key time --by symbol --find sum:price,max:price --empty missing"
    write_queries(desk, symbol=SYMBOLS[STARTS], t=events, start=events - 3600, stop=events + 600)
    as_stated = skipped(line)
    assert as_stated > ROWS / 2
    for flags in "--before 1h --after 10m", "--before 5m,1h --after 10m --where 'price > 9' --closed right":
        assert skipped(f"{line} --at t {flags}") == as_stated
    assert (
        skipped("crossing v q.parquet --key time --by symbol --at t --after 1h --column price --above 20.0") > ROWS / 2
    )

    # These need earlier or later rows, however far away.
    for flags in (
        "--before 99rows",
        "--after 99rows",
        "--before 1h --hold",
        "--before 1h --let 'r=lag(price)' --find sum:r",
    ):
        assert 0 < skipped(f"{line} --at t {flags}") < ROWS / 3
    assert skipped(f"{line} --at t --after 1mo") > 0
