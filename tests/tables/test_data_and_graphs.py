import pytest

from fieldmean.core.errors import FieldmeanError
from fieldmean.files.graph import read_links
from fieldmean.tables.positions import read_positions
from tests.tables.reading import columns, lines

CYRILLIC = lines("from,to / кухня,чердак / чердак,подвал")
TWO = {"a": [1.5, 2.5, 3.5], "b": [10, 20, 30]}


@pytest.mark.parametrize(
    "content",
    [
        "a,b\n1.5,10\n2.5,20\n3.5,30\n",
        "Time;a;b\n12:00;1,5;10\n12:01;2,5;20\n12:02;3,5;30\n",
        ",a,b\n0,1.5,10\n1,2.5,20\n2,3.5,30\n",
        "#,timestamp,a,b,note\n1,0,1.5,10,ok\n2,30,2.5,20,ok\n3,60,3.5,30,ok\n",
        "t a b\n0 1.5 10\n30 2.5 20\n60 3.5 30\n",
        "a (°C),b [°F]\n1.5,50\n2.5,68\n3.5,86\n",
        "a,b,dead\n1.5,10,\n2.5,20,NA\n3.5,30,\n",
        "entity_id,state,last_changed\n"
        + "".join(
            f"{node},{value},2026-01-01T00:00:00.000Z\n" for node in TWO for value in TWO[node]
        ),
        "a 1.5\nb 10\nb 20\na 2.5\na 3.5\nb 30\n",
    ],
)
def test_wide_and_long_tables(write, content):
    assert columns(write(content)) == TWO


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("1.5 10\n2.5 20\n", {}, {"1": [1.5, 2.5], "2": [10, 20]}),
        ("12:00,1.5,10\n12:01,2.5,20\n", {}, {"1": [1.5, 2.5], "2": [10, 20]}),
        ("time,7,9\n0,1.5,10\n1,2.5,20\n", {}, {"7": [1.5, 2.5], "9": [10, 20]}),
        ("7,9,11\n1.5,2.5,0.5\n", {"header": "yes"}, {"7": [1.5], "9": [2.5], "11": [0.5]}),
        ("a,b\n1,\n,\n3,4\n5,6\n", {}, {"a": [1, None, 3, 5], "b": [4, None, None, 6]}),
        ("a,b\n1,5\n2,5\n3,5\n4,5\n5,5\n6,5\n", {}, {"a": [1, 2, 3, 4, 5, 6], "b": [5] * 6}),
        ("A,B,C\n1,2,3\n", {}, {"A": [1], "B": [2], "C": [3]}),
        ("Living room,Café\n1.5,2.5\n", {}, {"Cafe": [2.5], "Living_room": [1.5]}),
        ("a,b,c\n1.5,2.5,9\n", {"node_columns": "a,3"}, {"a": [1.5], "c": [9]}),
        (
            "mote,t,rh\n1,1.5,9\n2,2.5,9\n1,3.5,9\n",
            {"column": "t"},
            {"1": [1.5, 3.5], "2": [2.5, None]},
        ),
        ("x,y\n7,1.5\n9,2.5\n", {"id_column": "x"}, {"7": [1.5], "9": [2.5]}),
    ],
)
def test_ids_gaps_and_flags(write, content, options, expected):
    assert columns(write(content), **options) == expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a,a\n1.5,2\n", "two columns named 'a'"),
        ("a b,a_b\n1.5,2\n", "'a b' and 'a_b' give one id"),
        ("a/1,a#1\n1.5,2\n", "give one id"),
        ("a (°C),b (%)\n1.5,2\n", "cannot be averaged"),
        ("1,2,3\n20.5,21.5,22.5\n20.6,21.6,22.6\n", "--header yes or --header no"),
        ("mote,t,rh\n1,1.5,9\n1,3.5,9\n", "--column"),
        ("a,b\n", "no readings"),
        ("just some words\n", "no readings"),
    ],
)
def test_bad_data_is_refused(write, content, cause):
    with pytest.raises(FieldmeanError, match=cause):
        columns(write(content))


@pytest.mark.parametrize(
    "content",
    [
        "1 2\n2 3\n",
        "1 2\r\n\r\n2 3".encode("utf-16"),
        '\ufeffFROM;TO\r"1";"2"\r2;3;\r',
        "Links of the lab\nsource,target\n1, 2\n2, 3\nEOF\n",
        "to,from\n2,1\n3,2,\n",
        "Links\nnote;Source;length;Target\n;1;4,5;2\nnew;2;;3\nEOF\n",
        "My graph\n# a comment\n1\t2\n2 3  # another\n\0\0\0",
    ],
)
def test_graph_files(write, content):
    assert read_links(write(content)) == [("1", "2"), ("2", "3")]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1 2\n2 3 4\n", "line 2: expected two node ids, found 3"),
        ("1 2\n3\n2 3\n", "line 2: expected two"),
        ("1 2\nfoo\n", "line 2: expected two"),
        ("1 2\n2 2\n", "links 2 to itself"),
        ("a b/c\n", "not a valid id"),
        ("Küche,hall\nKuche,attic\n", "line 2: 'Küche' and 'Kuche' give one id"),
        ("from,to,note\n1,2,\n2,,3\n3,4,\n", "line 3: expected two node ids, found 1"),
        ("from,to\n8,9,7\n1,2\n2,3\n", "line 2: expected two node ids, found 3"),
        ("1 2 0.5\n2 3 0.5\n", "a header must say"),
        ("", "no links"),
        (CYRILLIC, "line 2: an id needs Latin letters.*rename"),
        (CYRILLIC.encode("cp1251"), "line 2.*Latin.*code page"),
        ("κουζίνα σοφίτα".encode("cp1253"), "line 1.*Latin.*code page"),
        ("キッチン,ガレージ\n".encode("cp932"), "Latin.*code page"),
        ("厨房,阁楼\n".encode("gbk"), "Latin.*code page"),
        (b"SQLite format 3\0" + bytes(100), "not a text file"),
    ],
)
def test_bad_graph_files(write, content, cause):
    with pytest.raises(FieldmeanError, match=cause):
        read_links(write(content))


@pytest.mark.parametrize(
    "content",
    [
        "1 0.5 2\n2 -3 4.5\n",
        "Positions\r\nID;Y (m);X (m)\r\n1;2;0,5\r\n2;4,5;-3\r\nEOF".encode("utf-16"),
        "# id x y\n1, 0.5 m, 2 m\n\n2, -3 m, 4.5 m",
        "id,x,y\n,-,-\n1,0.5,2\n2,-3,4.5\n",
        "1 0,5 2\n2 -3 4,5\n",
    ],
)
def test_position_files(write, content):
    assert read_positions(write(content)) == {"1": (0.5, 2), "2": (-3, 4.5)}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a 1 2\nb 1\nc 3 4\n", "too few fields.*line 2"),
        ("a 1 2\nb 1 far\nc 3 4\n", "line 2: 'far' is not a number"),
        ("a 1 2\nb 1 nan\n", "line 2: b has no usable position"),
        ("a 1 2\na 3 4\n", "two positions"),
        ("1 2\n3 4\n", "id x y"),
    ],
)
def test_bad_position_files(write, content, cause):
    with pytest.raises(FieldmeanError, match=cause):
        read_positions(write(content))
