"""The reader of tables, on files as people save them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import model1d
from pyscf_edft.core.errors import InputError
from pyscf_edft.io.tables import parse_number, read_table, read_text

TABLE = [[0.0, 1.5], [0.5, -2.0], [1.0, 0.003]]
SEEDED = settings(derandomize=True, max_examples=150, deadline=None, database=None)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("columns") / "table.txt"

    def read(content, encoding="utf-8"):
        path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return read_table(path)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "0 1.5\n0.5 -2\n1 3e-3",
        "x,v\n0,1.5\n0.5,-2\n1,0.003\n",
        "0, 1.5\n0.5,-2\n1 , .003\n",
        "sep=;\nx;v\n0;1,5\n0,5;-2\n1;0,003\n;\n",
        "0 1,5\n0,5 -2\n1 3,0E-3\n",
        "0\t1,5\n0,5\t-2\n1\t0,003\t\n",
        '"x","v"\n"0","1,5"\n"0,5",-2\n1,"0,003"\n',
        "2 wells in a box\n3\n\n0.0D0 1.5d+00 ! wall\n5.D-1 −2\n# note\n1 0.3-002\nEND\n",
        "points: 3\n０ １．５\n0.5 -2\n1 0.003\n",
        "x,,v,note\n0,,1.5,wall\n0.5,,-2,well\n1,,0.003,wall\n",
        ",x,v\n0,0,1.5\n1,0.5,-2\n2,1,0.003\n",
        ",,\n,x,v\n,0,1.5\n,0.5,-2\n,1,0.003\n",
        "| x | v |\n|---|---|\n| 0 | 1.5 |\n| 0.5 | -2 |\n| 1 | 0.003 |\n",
        "% Octave\n@ xmgrace\n0\u00a01.5\r0.5 -2\r1 0.003\r\x1a",
    ],
)
def test_layouts(read, text):
    assert read(text).tolist() == TABLE


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0 1\n1 nan\n2 3\n", "line 2: 'nan' is not a finite"),
        ("0 inf\n1 1\n2 3\n", "line 1: 'inf' is not a finite"),
        ("0 1e999\n1 1\n2 3\n", "line 1: '1e999' is not a finite"),
        ("0.0 l.5\n1 1\n2 3\n", "line 1: 'l.5'"),
        ("x,v\nn/a,1\n1,1\n2,3\n", "line 2: 'n/a'"),
        ("x,v\nNA,1\n1,1\n2,3\n", "line 2: 'NA'"),
        ("x,v\n#VALUE!,1\n1,1\n2,3\n", "line 2: 'VALUE'"),
        ("x,v\nabout 0.0,1\n1,1\n2,3\n", "line 2: 'about'"),
        ("0 1\n1 1\n2 3x\n", "line 3: '3x'"),
        ("0;1\n1;#DIV/0!\n2;3\n", "line 2: 'DIV/0"),
        ("0,1\n,1\n2,3\n3,4\n", "line 2: a value is missing"),
        ("0 1\n1 1\n2 3\n3\n", "line 4: 1 values where other rows have 2"),
        ("0.5;1,234\n1.5;2\n", "use one decimal mark"),
        ("x v\n", "no row of 2 or more numbers"),
        ("", "no row of 2 or more numbers"),
        (b"PK\x03\x04\x14\x00\x06\x00\x08abcdef", "not a text file"),
    ],
)
def test_faults_are_named(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="there is no file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="cannot read"):
        read_text(tmp_path)


def test_numbers():
    tokens = ["1.5D+02", "1,5", "−3", "1.0-100", "1,234.5", "1.234,5", "+.5"]
    assert [parse_number(each) for each in tokens] == [150, 1.5, -3, 1e-100, 1234.5, 1234.5, 0.5]
    for token in ["", "1_000", "1-2", "1.2.3", "nan", "0x10"]:
        with pytest.raises(InputError):
            parse_number(token)


@SEEDED
@given(
    rows=st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1),
    marks=st.sampled_from(
        [(gap, ".") for gap in (" ", "\t", ",", ", ", ";", "   ")]
        + [(gap, ",") for gap in (" ", "\t", ";", "; ", ", ")]
    ),
    exponent=st.sampled_from("eEdD"),
    title=st.sampled_from(["", "x v\n", "Potentiel à 2 puits, é\nx;v\n", "# 1 2\n\n"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
)
def test_any_table_comes_back(read, rows, marks, exponent, title, newline, encoding):
    gap, point = marks
    spelt = [[f"{v:.17e}".replace(".", point).replace("e", exponent) for v in row] for row in rows]
    text = title + "".join(gap.join(row) + "\n" for row in spelt)
    assert np.array_equal(read(text.replace("\n", newline), encoding), rows)


@SEEDED
@given(st.binary(max_size=40) | st.text('0123456789.,;-eD"# \t\n', max_size=40))
def test_anything_gives_a_table_or_one_line(read, content):
    try:
        table = read(content)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert table.shape[1] >= 2 and np.isfinite(table).all()


GRID = [[round(0.1 * n, 1), round(1 / n, 6)] for n in range(1, 41)]
ROWS = [f"{x:.6f} {v:.6f}" for x, v in GRID]
BLOCKS = ["", "HELIUM\n129 0.01 -12.7 1\n-2.0 3.5 0.0", "129 2.0", "Z = 2\n7.5", "1 2\n3 4\nr v"]


@pytest.mark.parametrize("before", BLOCKS)
@pytest.mark.parametrize("after", BLOCKS)
def test_a_table_among_parameters(read, before, after):
    assert read("\n".join([before, *ROWS, after])).tolist() == GRID


@pytest.mark.parametrize("row", [0, 1, 20, 38, 39])
@pytest.mark.parametrize(
    "damage", ["{0}", "{1}", "{0} {1} 7", "{0} ****", "x {1}", "{0}-{1}", "NaN NaN"]
)
def test_a_damaged_row_is_no_parameter(read, row, damage):
    rows = [*ROWS[:row], damage.format(*ROWS[row].split()), *ROWS[row + 1 :]]
    with pytest.raises(InputError, match=f"line {row + 4}:"):
        read("\n".join([BLOCKS[1], *rows, BLOCKS[1]]))


def test_two_tables(read):
    with pytest.raises(InputError, match="lines 1 and 42"):
        read("\n".join([*ROWS, "orbitals", *(row + " 1.0" for row in ROWS)]))


def test_a_long_file_is_refused_before_its_rows_are_parsed(tmp_path):
    (tmp_path / "long").write_text("0 nan\n" + "1 2\n" * 30000)
    with pytest.raises(InputError, match="limit is 20001"):
        model1d.from_file(tmp_path / "long")
