"""Genome formats, each by its own rules. The oracle is a value for every base."""

import csv
import gzip
import struct
import zlib

import numpy as np
import pyarrow.parquet as pq
import pytest
from support import mine, tab_separated, whole_table

import cgm_rmq

RUNS = "chr1 0 100 2\nchr1 100 200 9\nchr1 200 300 4\nchr2 0 50 11\n"
LENGTH = 400  # of each random chromosome


def tabs(text):
    return text.replace(" ", "\t")


def bgzf(*pieces):
    def block(data):
        packed = zlib.compress(data, wbits=-15)
        head = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0" + struct.pack("<H", len(packed) + 25)
        return head + packed + struct.pack("<II", zlib.crc32(data), len(data))

    return b"".join(block(piece.encode()) for piece in pieces)


@pytest.fixture
def track(desk):
    desk.write("s.bedgraph", tabs(RUNS))
    return desk


def random_track(seed, covered=0.8):
    """Runs and regions. Chromosome 3 has no runs."""
    rng, runs = np.random.default_rng(seed), []
    for name in "1", "2":
        cuts = np.unique(rng.integers(0, LENGTH, 40)).tolist()
        pairs = zip(cuts, cuts[1:], strict=False)
        runs += [(name, start, end, int(rng.integers(-3, 6))) for start, end in pairs if rng.random() < covered]
    starts = rng.integers(1, LENGTH - 80, 80).tolist()
    return runs, [(str(rng.choice([1, 1, 2, 2, 3])), start, start + int(rng.integers(1, 80))) for start in starts]


def bases(runs, name, fill):
    """The value of each base, and the number of its run or -1."""
    values, rows = np.full(LENGTH, float(fill)), np.full(LENGTH, -1)
    for row, (own, start, end, value) in enumerate(runs):
        if own == name:
            values[start:end], rows[start:end] = value, row
    return values, rows


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("s.per-base.bed.gz", gzip.compress(tabs(RUNS).encode(), mtime=0)),
        ("s.BED", RUNS),
        ("s.bg", RUNS.replace("chr1 100", "chr1 \t100").replace("\n", "\r\n")),
        ("s.bdg", tabs(RUNS).replace("\n", "\t\r")),
        ("s.bg.bgz", bgzf(tabs(RUNS)[:17], tabs(RUNS)[17:].replace("200", "2e+02"), "")),
        ("s.txt", f'browser position chr1:1-9\n# a remark\ntrack type=bedGraph name="a b\n{tabs(RUNS)}'),
        ("s.wig", "#bedGraph section chr1:0-300\n" + tabs(RUNS).replace("chr2", "#bedGraph section\nchr2")),
        ("s.bed", "#chrom\tchromStart\tchromEnd\tdepth\n" + tabs(RUNS)),
        ("s.bed", '"chr"\t"from"\t"to"\t"x"\n' + tabs(RUNS).replace("chr1", '"chr1"').replace("chr2", '"chr2"')),
        ("s.bedgraph", ("\n" + RUNS.replace(" ", ";") + ";;;\n").encode("utf-16")),
        (
            "s.bed",
            "#\n" * 2000 + tab_separated((*row.split()[:3], "a b", row.split()[3], "+") for row in RUNS.splitlines()),
        ),
        ("s.bed", tabs("chr2 0 50 11\nchr1 200 300 4\nchr1 0 100 2\nchr1 100 200 9\n")),
    ],
    ids=lambda given: given if len(given) < 20 else "",
)
def test_rows_are_runs_under_any_name_and_spelling(desk, name, content):
    desk.write(name, content)
    desk.write("r.bed", tabs("chr1 150 250\nchr1 0 100\nchr2 10 20\n"))
    for flags in "", "--key 2":
        found = list(csv.DictReader(desk.run(f"query {name} r.bed --max --strict {flags}")))
        assert [(row["value"], row["key"]) for row in found] == [("9", "100"), ("2", "0"), ("11", "0")]
        assert not desk.notes


def vcf(*rows):
    top = "##fileformat=VCFv4.2\n" + "##contig=<ID=x>\n" * 500 + tabs("#CHROM POS ID REF ALT QUAL FILTER INFO\n")
    return top + tab_separated(("chr1", at, ".", ref, alt, 9, "PASS", info) for at, ref, alt, info in rows)


GENES = tabs('chr1 x exon 200 260 . + . ID="a\n###\nchr1 x exon 20 100 . - 0 ID=b\nchr1 x exon 101 101 . . . c#d\n')


@pytest.mark.parametrize(
    ("name", "content", "flags"),
    [
        ("g.gff3", f"{GENES}##FASTA\n>chr1 a sequence\n" + "ACGTN\n" * 40, ""),
        ("g.txt", f"#!genome-build x\n{GENES}", ""),
        ("g.txt", f"##gff-version 3\n{GENES}", "--inclusive"),
        ("g.gtf", GENES.replace("ID=b", 'gene_id "b"; tag "x y";'), "--start 4 --stop 5 --by 1"),
        (
            "g.vcf",
            vcf((200, "N", "<DEL>", "SVLEN=-60"), (20, "N", "<*>", "CIEND=1,999;END=100"), (101, "A", "T", ".")),
            "",
        ),
        (
            "g.vcf",
            vcf((200, "A" * 61, "A", "."), (20, "N", "<DUP>,<DUP>", "SVLEN=8,80"), (101, "A", "<INS>", "SVLEN=500")),
            "",
        ),
        ("g.csv", "seqnames,start,end\nchr1,200,260\nchr1,20,100\nchr1,101,101\n", "--one-based"),
    ],
    ids=lambda given: given if len(given) < 9 else "",
)
def test_regions_that_count_from_1(track, name, content, flags):
    track.write(name, content)
    found = csv.DictReader(track.run(f"query s.bedgraph {name} --max --strict {flags}"))
    assert [(row["start"], row["stop"], row["value"]) for row in found] == [
        ("200", "260", "9"),
        ("20", "100", "2"),
        ("101", "101", "9"),
    ]
    assert "(included), counted from 1" in track.plan


def test_values_that_count_from_1(desk):
    desk.write("r.bed", tabs("chr1 1 4\nchr1 4 4\n"))
    desk.write("d.tsv", tabs("chr1 1 3\nchr1 2 30\nchr1 3 28\nchr1 4 12\nchr1 5 1\n"))
    line = "query d.tsv r.bed --by 1 --key 2 --column 3"
    assert desk.column(f"{line} --one-based", "value") == ["12", "1"]
    desk.doubted(line, "d.tsv does not say where its coordinates start", "--one-based")
    desk.write("v.gff", tabs("chr1 x a 1 1 3 . . .\nchr1 x a 2 4 12 . . .\nchr1 x a 5 9 1 . . .\n"))
    assert desk.column("query v.gff r.bed --strict", "key") == ["2", "5"]
    desk.write("d.tsv", tabs("chr1 2 30\nchr1 4 12\nchr1 5 1\n"))
    assert desk.column(f"{line} --one-based --fill 0", "key") == ["3", "5"]


def test_a_plain_table_may_count_from_1(track):
    track.write("g.csv", "chr,start,end\nchr1,200,260\n")
    line = "query s.bedgraph g.csv --max"
    assert track.doubted(line, "g.csv does not say", "--accept zero-based")[1] == "chr1,200,260,2,4,200"
    for sure in "chrom,chromStart,chromEnd\nchr1,200,260\n", "chr,start,end\nchr1,0,260\n":
        track.write("g.csv", sure)
        track.run(f"{line} --strict")
    track.write("q.txt", "1 3\n")
    assert track.doubted("query s.bedgraph q.txt", "numbers of rows", "--accept row-numbers")[1] == "1,3,2,4"


def test_a_region_of_no_length_holds_the_runs_that_touch_it(track):
    track.write("r.bed", tabs("chr1 150 150\nchr1 100 100\nchr1 0 0\nchr1 300 300\nchr1 200 200\n"))
    assert track.column("query s.bedgraph r.bed --strict", "value") == ["9", "2", "2", "4", "4"]
    assert track.column("query s.bedgraph r.bed --fill -1", "value") == ["9", "2", "2", "4", "4"]


def test_standard_names_and_no_quoting(track):
    track.write("r.narrowPeak", tabs('chr1 0 50 "a 0 + 3.5 2 1 20\nchr1 150 160 b" 0 - 4.5 2 1 30\n'))
    assert track.run("query s.bedgraph r.narrowPeak --keep name,strand,signalValue,peak")[1:] == [
        '"""a",+,3.5,20,chr1,0,50,0,2,0',
        '"b""",-,4.5,30,chr1,150,160,1,9,100',
    ]
    assert (
        track.column("query r.narrowPeak s.bedgraph --column signalValue --fill 0 --max", "value")
        == "3.5 4.5 0 0".split()
    )
    track.refused("query r.narrowPeak s.bedgraph", "choose the values with --column")
    track.write("r.bed", "7 0 9 #x 5 + 0 9 255,0,0 2 567,488 0,3512\n")
    row = whole_table(track.comm, cgm_rmq.read_table("r.bed", ["chrom", "chromEnd", "name", "blockSizes"], track.comm))
    assert row == {"chrom": ["7"], "chromEnd": [9], "name": ["#x"], "blockSizes": ["567,488"]}


@pytest.mark.parametrize("second", ["chr1 5 9 b 99 -", "chr1 5 5 b 99 -"])
def test_intervals_that_cannot_be_runs(desk, second):
    desk.write("s.bed", tabs(f"chr1 0 8 a 10 +\n{second}\n"))
    desk.write("r.bed", tabs("chr1 3 7\n"))
    assert desk.doubted("query s.bed r.bed --key start", "taken as a point", "--accept points")[1] == "chr1,3,7,1,99,5"
    desk.refused("query s.bed r.bed", "s.bed, line 2.* (overlap|not after)")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("s.bg.gz", bgzf("chr1\t0\t100\t3\nchr1\t100\t200\t12"), "truncated BGZF"),
        ("f.wig", "track type=wiggle_0\nfixedStep chrom=chr1 start=3 step=1\n5\n6\n", "wiggle"),
        ("f.txt.gz", gzip.compress(b"variableStep chrom=chr1\n3 5\n", mtime=0), "wiggle"),
        ("s.bb", b"\xeb\xf2\x89\x87" + bytes(60), "bigBed"),
        ("s.bw", b"\x26\xfc\x8f\x88" + bytes(10), "truncated bigWig"),
        ("s.gff", "chr1\t1\t2\t3\n", "is not GFF"),
        ("s.bedgraph", tabs("chr1 1O 20 3\nchr1 20 30 4\n"), "line 1: '1O'"),
        ("s.bedgraph", tabs("chr1 10 20 3\nchr1 20.5 30 4\n"), "line 2: 20.5 is not a whole number"),
        ("s.bedgraph", tabs("chr1 10 20 3\nchr1 20 30\n"), "line 2: .* has 3 cells"),
    ],
    ids=lambda given: given if len(given) < 12 else "",
)
def test_what_is_refused(desk, name, content, message):
    desk.write(name, content)
    desk.write("r.bed", tabs("chr1 0 200\n"))
    desk.refused(f"query {name} r.bed", message)


def test_one_source_has_one_way_to_count(track):
    track.write("a.bed", tabs("chr1 0 9\n"))
    track.write("b.gff", GENES)
    track.refused("query s.bedgraph a.bed,b.gff", "b.gff is in a genome format that counts from 1, but a.bed")


@pytest.mark.parametrize("shuffled", [False, True])
def test_every_command_keeps_to_a_chromosome(desk, shuffled):
    runs, _ = random_track(0)
    runs = [runs[at] for at in np.random.default_rng(0).permutation(len(runs))] if shuffled else runs
    desk.write("s.bed", tab_separated(runs))
    expected = {name: [None] * len(runs) for name in ("rolling", "left", "right", "parent")}
    for name in "1", "2":
        rows = [at for at, run in enumerate(runs) if run[0] == name]
        values = [runs[at][3] for at in rows]

        def hang(start, stop, parent, rows=rows, values=values):
            if start < stop:
                root = start + int(np.argmin(values[start:stop]))
                expected["parent"][rows[root]] = parent
                hang(start, root, rows[root])
                hang(root + 1, stop, rows[root])

        hang(0, len(rows), -1)
        for k, at in enumerate(rows):
            expected["rolling"][at] = min(values[max(k - 2, 0) : k + 1])
            expected["left"][at] = next((rows[j] for j in reversed(range(k)) if values[j] < values[k]), -1)
            expected["right"][at] = next((rows[j] for j in range(k, len(rows)) if values[j] < values[k]), -1)
    for command, title, name in (
        ("rolling s.bed --window 3", "value", "rolling"),
        ("nearest s.bed", "left", "left"),
        ("nearest s.bed", "right", "right"),
        ("cartesian s.bed", "parent", "parent"),
    ):
        assert list(map(int, desk.column(command, title))) == expected[name]


@pytest.mark.parametrize(("fill", "flags"), [("0", ""), ("2.5", "--max"), ("nan", ""), ("nan", "--max --nan omit")])
@pytest.mark.parametrize("covered", [0.7, 0.97])
def test_gaps_with_a_value(desk, fill, flags, covered):
    runs, regions = random_track(1, covered)
    desk.write("s.bg", tab_separated(runs))
    desk.write("r.bed", tab_separated(regions))
    found = csv.DictReader(desk.run(f"query s.bg r.bed --fill {fill} {flags} --strict --batch-size 30"))
    for (name, start, end), row in zip(regions, found, strict=True):
        values, rows = (part[start:end] for part in bases(runs, name, fill))
        if "omit" in flags and np.isnan(values).all():
            assert (row["position"], row["value"]) == ("-1", "nan")
            continue
        best = np.nanargmax(values) if "omit" in flags else values.argmax() if flags else values.argmin()
        key = start + best if rows[best] < 0 else runs[rows[best]][1]
        np.testing.assert_equal(
            (int(row["position"]), float(row["value"]), int(row["key"])), (rows[best], values[best], key)
        )


def test_the_library_fills_gaps_too(comm):
    runs, regions = random_track(2)
    names, starts, ends, values = (mine(comm, np.array(column)) for column in zip(*runs, strict=True))
    series = cgm_rmq.KeyedSeries(values, starts, ends=ends, groups=names, comm=comm)
    where, lows, highs = (mine(comm, np.array(column)) for column in zip(*regions, strict=True))
    found = whole_table(comm, series.aggregate(["min:value", "max:value"], lows, highs, where, fill=1))
    windows = [[part[start:end] for part in bases(runs, name, 1)] for name, start, end in regions]
    assert found["max_value"] == [values.max() for values, _ in windows]
    assert found["min_value_position"] == [
        row if (row := rows[values.argmin()]) >= 0 else None for values, rows in windows
    ]
    with pytest.raises(cgm_rmq.InputError, match="fill= is the value between runs"):
        cgm_rmq.KeyedSeries(values, starts, comm=comm).aggregate(["min:value"], 0, 9, fill=0)


def test_a_crossing_in_a_gap(desk):
    runs, regions = random_track(3)
    desk.write("s.bg", tab_separated(runs))
    desk.write("r.bed", tab_separated((*region, at % 5 - 2) for at, region in enumerate(regions)))
    line = "crossing s.bg r.bed --threshold 4"
    desk.doubted(line, "covered only in part", "--fill 0")
    for at, row in enumerate(csv.DictReader(desk.run(f"{line} --fill 0"))):
        name, start, end = regions[at]
        values, rows = (part[start:end] for part in bases(runs, name, 0))
        first = next(iter(np.flatnonzero(values < at % 5 - 2)), None)
        key = "nan" if first is None else start + first if rows[first] < 0 else runs[rows[first]][1]
        assert (row["position"], row["key"]) == (str(-1 if first is None else rows[first]), str(key))


@pytest.mark.parametrize("region", ["chr1 50 180", "chr1 120 160", "chr1 190 201"])
def test_a_region_that_is_covered_in_part(desk, region):
    desk.write("s.bg", tabs("chr1 0 100 20\nchr1 150 170 25\nchr1 170 200 25\nchr2 200 300 1\n"))
    desk.write("r.bed", tabs("chr1 0 100\nchr1 150 200\n" * 3 + region + "\n"))
    desk.doubted("query s.bg r.bed", "r.bed, line 7: the range .* is covered only in part", "--fill 0")
    desk.write("r.bed", tabs("chr1 0 100\nchr1 150 200\n"))
    desk.run("query s.bg r.bed --strict")


def test_chromosomes_of_another_spelling(track):
    track.write("r.bed", tabs("1 0 50\n"))
    track.doubted("query s.bedgraph r.bed --fill 0", "'1' and 'chr1' in .* are different groups", "--accept spelling")


@pytest.mark.parametrize(("window", "center"), [(1, False), (25, False), (60, True), (999, False)])
def test_a_rolling_window_holds_the_runs_that_it_overlaps(desk, window, center):
    runs, _ = random_track(4)
    desk.write("s.bg", tab_separated(runs))
    back, ahead = (window // 2, window // 2) if center else (window, 0)
    expected = [
        np.nanmin(bases(runs, name, "nan")[0][max(start - back + 1, 0) : start + ahead + 1])
        for name, start, _, _ in runs
    ]
    found = desk.column(f"rolling s.bg --key start --window {window} {'--center' * center}", "value")
    assert list(map(float, found)) == expected


@pytest.mark.parametrize(
    "text",
    [
        tabs("chrom start length\nchr1 50 100\n"),
        tabs("chrom gene start end\nchr1 7 50 150\n"),
        ",chr,start,end\n0,chr1,50,150\n",
    ],
)
def test_a_header_of_its_own_outweighs_the_name_bed(track, text):
    track.write("r.bed", text)
    assert track.run("query s.bedgraph r.bed --max")[1:] == ["chr1,50,150,1,9,100"]


def test_regions_on_a_plain_table_need_its_coordinates(track):
    track.write("v.csv", "chrom,start,end,value\nchr1,0,2,1\nchr1,2,4,9\n")
    track.write("r.bed", tabs("chr1 1 2\n"))
    line = "query v.csv r.bed --by chrom --empty missing"
    track.doubted(line, "taken as numbers of rows", "--key start --key-end end")
    track.doubted(f"{line} --key start", "taken as points", "--key-end end")
    track.write("d.bed", tabs("chr1 1 3\nchr1 2 30\n"))
    assert track.column("query d.bed r.bed --key 2 --column 3 --one-based --strict", "value") == ["30"]


def test_which_column_of_a_bed_has_the_values(desk):
    desk.write("r.bed", tabs("chr1 5 15 g 0 +\n"))
    for row in "p 5 +", ". 5 .", "p 5":
        desk.write("s.bed", tabs(f"chr1 0 30 {row}\n"))
        assert desk.column("query s.bed r.bed --strict", "value") == ["5"]
    for name, row in ("s.bed", "p 0 + 3.5"), ("s.bed", "p 0 3.5"), ("s.bedgraph", "1 3.5"):
        desk.write(name, tabs(f"chr1 0 30 {row}\n"))
        desk.refused(f"query {name} r.bed", "choose the values with --column")
    desk.write("s.bedgraph", tabs("#'chr' 'start' 'end' 'a.bam' 'b.bam'\nchr1 0 10 1 3.5\n"))
    assert desk.column("query s.bedgraph r.bed --column b.bam --max --fill -inf", "value") == ["3.5"]


@pytest.mark.parametrize("suffix", ["bed", "bed6", "bed12", "regionPeak", "gappedPeak", "gff2"])
def test_a_dtype_makes_no_genome_file_raw_binary(desk, suffix):
    row = "chr1 x a {} {} {} + . ID=a\n" if suffix == "gff2" else "chr1 {} {} a {} +\n"
    desk.write(f"s.{suffix}", tabs(row.format(1, 9, 5) + row.format(11, 19, 7)))
    assert desk.column(f"rolling s.{suffix} --column score --window 1 --dtype uint8", "value") == ["5", "7"]


def test_a_breakend_is_one_base_and_a_dot_is_missing(track):
    track.write(
        "g.vcf", vcf((21, "N", "<TRA>", "CHR2=chr2;END=145"), (22, "N", "N[chr2:145[", "END=145")).replace("9", ".", 1)
    )
    track.run("query s.bedgraph g.vcf --keep QUAL -o o.parquet")
    assert pq.read_table("o.parquet").select(["QUAL", "stop"]).to_pydict() == {"QUAL": [None, 9], "stop": [21, 22]}


@pytest.mark.parametrize("position", ["inf", "#REF!", ""])
def test_a_bad_first_row_is_no_header(track, position):
    track.write("g.vcf", vcf((position, "A", "T", "."), (5, "A", "T", ".")))
    track.refused("query s.bedgraph g.vcf", "g.vcf, line 503")
