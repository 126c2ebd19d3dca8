"""Tables from Python's csv module are read back exactly; mutated, they give a result or one clear error."""

import csv
import io
import random
from pathlib import Path

import pytest
from support import EXHAUSTIVE

from cgm_rmq.cli.main import main
from cgm_rmq.files import scan, stream
from cgm_rmq.files.reading import Field, Reading
from cgm_rmq.files.source import find_files, open_source
from cgm_rmq.machine.machine import Machine

TRIALS = 1500 if EXHAUSTIVE else 150


def random_table(rng):
    width, delimiter = rng.randint(2, 4), rng.choice(",;\t|")
    at = rng.randrange(width)

    def cell():
        return "".join(rng.choices('ab é"\n\r,;|\t#7' if rng.random() < 0.5 else "ab", k=rng.randint(0, 4)))

    rows = [["val" if column == at else f"c{column}" + cell().strip() for column in range(width)]]
    rows += [
        [str(rng.randint(-99, 99)) if column == at else cell() for column in range(width)]
        for _ in range(rng.randint(1, 6))
    ]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])).writerows(rows)
    return rows, at, text.getvalue()


def test_what_the_csv_module_writes_is_read_back(desk, monkeypatch):
    rng, machine = random.Random(0), Machine(desk.comm)
    for trial in range(TRIALS // machine.size):
        monkeypatch.setattr(stream, "BLOCK", rng.choice([16, 1 << 20]))
        rows, at, text = random_table(rng)
        desk.write("t.csv", text)
        source = open_source(machine, find_files(machine, ["t.csv"]), Reading(names=("val",), comment="none"))
        assert source.schema.names == [name.strip() for name in rows[0]], (trial, text)
        fields = [Field(column, "verbatim") for column in range(source.schema.width)]
        loaded = scan.load(machine, source, [*fields, Field(at)])[0].columns
        mine = list(zip(*(column.text.to_objects() for column in loaded[:-1]), loaded[-1].array, strict=True))
        assert sum(machine.allgather_objects(mine), []) == [(*row, int(row[at])) for row in rows[1:]], (trial, text)


@pytest.mark.parametrize(
    "line",
    [
        "nearest t.csv --column val --keep all",
        "query v.txt t.csv",
        "lca tree.nwk t.csv --unknown skip",
        "tree t.csv",
        "rolling t.csv --key 1 --window 2 --sort",
    ],
)
def test_any_bytes_give_a_result_or_one_clear_error(line, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("cgm_rmq.cli.main.end_job_on_signals", lambda machine: None)
    Path("v.txt").write_text("3 1 2")
    Path("tree.nwk").write_text("((a,b),ab);")
    rng = random.Random(line)
    seeds = ["start,stop\n0,2\n1,3\n", "2020-01-02 10:00+01:00;1,5\n2020-01-03;$2\n", "a,b\nb,\nab,b\n", "1 2\n", ""]
    pieces = [bytes([byte]) for byte in b'\0\x0c\x1a\x1b\xff\xc3"\n\r,;\t #-.:e9%'] + [
        b"\xef\xbb\xbf",
        b"NA",
        b"9" * 20,
        "٣²".encode(),
        b"sep=",
    ]
    for _ in range(TRIALS // 2):
        data = bytearray((rng.choice(seeds) if rng.random() < 0.6 else random_table(rng)[2]).encode())
        for _ in range(rng.randint(1, 4)):
            at = rng.randint(0, len(data))
            data[at : at + rng.choice([0, 0, 1, 5])] = rng.choice(pieces) * rng.choice([0, 1, 1, 3])
        Path("t.csv").write_bytes(data)
        status, (out, err) = main(line.split()), capfd.readouterr()
        assert status in (0, 2) and err.count("error:") == status // 2 and bool(out) == (status == 0), (data, err)
        assert err.replace("\n", "").isprintable(), (data, err)
