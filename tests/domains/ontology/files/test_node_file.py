import csv
import io
import json
import os
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from oxagen.domains.ontology.files import Reading, open_nodes
from oxagen.infra.errors import Invalid
from oxagen.infra.models import parse

DEALS = 'id,name,stage,amount\n007,Café Müller,won,1250.5\n008,"Globex, Inc; Ltd",open,98000\n'
NODES = [
    ("007", "Café Müller", {"id": "007", "stage": "won", "amount": 1250.5}),
    ("008", "Globex, Inc; Ltd", {"id": "008", "stage": "open", "amount": 98000}),
]


class Read:
    def __init__(self, content, filename="deals.csv", **options):
        file = io.BytesIO(content.encode() if isinstance(content, str) else content)
        bad = []
        with open_nodes(file, filename, Reading(type="deal", **options), bad.append) as nodes:
            self.nodes = [(node.key, node.name, node.properties) for node in nodes]
            self.warnings = [str(warning) for warning in nodes.warnings]
        self.bad = [str(remark) for remark in bad]

    def column(self, name):
        return [properties.get(name) for _, _, properties in self.nodes]


def separated_by(delimiter, rows=None, **options):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, **options).writerows(rows or csv.reader(io.StringIO(DEALS)))
    return out.getvalue()


def one_column(*cells, delimiter=",", name="value", **options):
    return Read(
        separated_by(delimiter, [("id", name), *((f"k{n}", c) for n, c in enumerate(cells))]), **options
    )


SAVED_AS = {
    "plain": DEALS,
    **{
        name: DEALS.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": DEALS.replace("\n", "\r\n"),
    "cr": DEALS.replace("\n", "\r"),
    "no final newline": DEALS.rstrip(),
    "semicolons": separated_by(";"),
    "pipes": separated_by("|"),
    "excel unicode text": separated_by("\t").encode("utf-16"),
    "all quoted": separated_by(",", quoting=csv.QUOTE_ALL),
    "sep line": "sep=;\n" + separated_by(";"),
    "decimal comma": separated_by(";").replace("1250.5", "1.250,5"),
    "thousands": DEALS.replace("1250.5", '"1,250.50"'),
    "empty rows": "\n" + DEALS.replace("\n008", "\n\n,,,\n  \n008") + ",,,\n\n",
    "title": "Deals\n\n" + DEALS,
    "title with a comma": "Deals as of March 5, 2024\n" + separated_by(";"),
    "padded title": "Deals,,,\n,,,\n" + DEALS,
    "export details": "# a, b, c, d\nExported:,2024-03-05\nOwner,Sales\n" + DEALS,
    "header case": DEALS.replace("id,name,stage,amount", "ID, Name ,STAGE,Amount"),
    "trailing separator": DEALS.replace("\n", ",\n"),
    "pandas index": ",id,name,stage,amount\n" + "".join(f"9,{row}\n" for row in DEALS.splitlines()[1:]),
    "decomposed accents": DEALS.replace("é", "e\u0301"),
    "joined exports": (DEALS.encode("utf-8-sig")) * 2,
}


@pytest.mark.parametrize("content", SAVED_AS.values(), ids=SAVED_AS)
def test_a_table_reads_the_same_however_it_was_saved(content):
    read = Read(content)
    assert (read.nodes, read.bad) == (NODES, [])


CELL = st.text(st.sampled_from('ab,;\t|"\n é1'), min_size=1, max_size=8).map(lambda text: f"x{text}x")


@given(
    st.lists(st.tuples(CELL, CELL), min_size=1, max_size=6),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_text_that_a_csv_writer_saves_comes_back(rows, delimiter, encoding):
    table = [("id", "name", "note"), *((f"k{n}", *row) for n, row in enumerate(rows))]
    read = Read(separated_by(delimiter, table).encode(encoding))
    assert [(name, properties["note"]) for _, name, properties in read.nodes] == rows


@given(
    st.lists(st.sampled_from([*(bytes([b]) for b in b'",;\n\r\0{}[:a1\xe9\xff\xfe'), b"id"]), max_size=30),
    st.sampled_from(["a.csv", "a.jsonl", "a"]),
)
def test_any_bytes_give_distinct_keys_or_a_clear_error(pieces, filename):
    try:
        keys = [key for key, _, _ in Read(b"".join(pieces), filename).nodes]
    except Invalid:
        return
    assert all(keys)
    assert len(keys) == len(set(keys))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1", "-2.50", "1.2E+03", "\u22124"], [1, -2.5, 1200, -4]),
        (["1,234", "5"], [1234, 5]),
        (["TRUE", "false", ""], [True, False, None]),
        (["007", "12"], None),
        (["+4930123", "12"], None),
        (["9007199254740993", "1"], None),
        (["12E3", "1E5"], None),
        (["1e+999", "1e-999"], None),
        (["NaN", "Infinity"], None),
        (["1,2", "3,4"], None),
        (["=SUM(A1)", "<b>"], None),
    ],
)
def test_a_column_is_typed_only_when_no_cell_loses_by_it(cells, values):
    found = one_column(*cells).column("value")
    assert json.dumps(found) == json.dumps(values or cells)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_printed_float_comes_back_equal(number):
    assert one_column(repr(number)).column("value") == [number]


@pytest.mark.parametrize("mark", ["n/a", "#N/A", "NA", "NULL", "\\N", "NaN", "-"])
def test_a_mark_for_no_value_is_an_empty_cell_among_numbers_and_text_among_text(mark):
    read = one_column("5", mark, "7")
    assert read.nodes[1][2] == {"id": "k1"}
    assert read.column("value") == [5, None, 7]
    assert read.warnings == [f"line 3: value is {mark!r}, read as an empty cell. --text value keeps it."]
    assert one_column("true", mark).column("value") == [True, None]
    assert one_column("5", mark, text=["value"]).column("value") == ["5", mark]
    assert one_column("EU", mark).column("value") == ["EU", mark]
    assert one_column(mark).column("value") == [mark]


def test_identifier_columns_and_those_named_by_the_user_stay_text():
    assert one_column("90210", name="Zip").column("zip") == ["90210"]
    assert one_column("12", name="Owner ID").column("owner_id") == ["12"]
    assert one_column("1.10", text=["Value"]).column("value") == ["1.10"]


@pytest.mark.parametrize("cells", [("5", "tbd", "7"), ("", "$5", "$7"), ("", "01/02/2024"), ("5", "1,5")])
def test_a_column_that_falls_back_to_text_gets_a_warning_with_the_line(cells):
    [warning] = one_column(*cells).warnings
    assert warning.startswith(f"line 3: value is {cells[1]!r}")


def test_a_number_that_reads_two_ways_needs_the_decimal_mark():
    with pytest.raises(Invalid, match=r"line 3: value is '1.234', which could be 1.234 or 1234"):
        one_column("5", "1.234", delimiter=";")
    assert one_column("1.234", delimiter=";", decimal=",").column("value") == [1234]
    assert one_column("1.234", delimiter=";", decimal=".").column("value") == [1.234]
    assert Read("id;a;b\nk;1.234;0,5\n").column("a") == [1234]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Иван Петров", "cp1251"), ("山田太郎", "cp932"), ("北京公司", "gbk"), ("Michał Wałęsa", "cp1250")],
)
def test_another_code_page_is_refused_until_it_is_named(name, encoding):
    content = f"id,name\n1,{name}\n".encode(encoding)
    with pytest.raises(Invalid, match=r"line 2: .*--encoding"):
        Read(content)
    assert Read(content, encoding=encoding).nodes[0][1] == name


def test_windows_1252_is_found_late_in_a_file_and_reported():
    rows = "".join(f"{n},plain\n" for n in range(2000))
    read = Read(f"id,name\n{rows}z,“Façade” à 5 € £3 m³\n".encode("cp1252"))
    assert read.nodes[-1][1] == "“Façade” à 5 € £3 m³"
    assert read.warnings[0].startswith("line 2002: read as Windows-1252")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2,Acme, Inc,won", "the header has 3 columns and this row has 4"),
        ("2,Acme", "the header has 3 columns and this row has 2"),
        (",Acme,won", "the key, 'id', is empty"),
        ("1,Other,won", "id '1' is also on line 2"),
        ('2,"Acme" Inc,won', "text follows a closing quote"),
        ("1.23457E+15,Acme,won", "rounded by a spreadsheet"),
        ("1E+15,Acme,won", "rounded by a spreadsheet"),
        ("k" * 5000 + ",Acme,won", "key"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_row_is_reported_with_its_line_and_the_rest_are_read(row, message):
    read = Read(f'id,name,stage\n1,"Two\nlines",won\n\n{row}\n3,Last,lost\n')
    [bad] = read.bad
    assert bad.startswith("line 5: ")
    assert message in bad
    assert [key for key, _, _ in read.nodes] == ["1", "3"]


def test_a_row_of_totals_is_bad_only_at_the_end():
    read = Read("name,revenue\nTotal,5\nShell,7\nGrand total,12\n")
    assert (read.column("revenue"), read.bad) == (
        [5, 7],
        ["line 4: this looks like a row of totals, not a record."],
    )


def test_a_date_saved_as_a_serial_number_gets_a_warning():
    assert one_column("45356", name="Close Date").warnings[0].startswith("line 2: close_date is 45356")
    assert one_column("45356", name="amount").warnings == []


def test_a_first_json_line_without_its_id_does_not_change_the_key():
    read = Read('{"name": "Ana"}\n{"id": "p2", "name": "Ravi"}\n', "a.jsonl")
    assert (read.nodes[0][0], read.bad) == ("p2", ["line 1: the key, 'id', is empty or missing."])


def test_an_unclosed_quote_names_every_line_that_it_swallows():
    read = Read('id,name\n1,"Acme\n2,Globex\n3,Initech\n')
    assert read.bad == ["line 2: a quote is never closed. The row runs on to line 4."]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"", {}, "no header"),
        (b"\n", {"format": "jsonl"}, "empty"),
        (b"PK\x03\x04....", {}, "an Office file"),
        ("id,Name,NAME\n1,a,b\n", {}, "line 1: 2 columns are called 'name'"),
        ("1,Acme\n2,Globex\n", {}, "line 1: this looks like data"),
        (DEALS, {"key": "ref"}, "line 1: no column is called 'ref'"),
        (DEALS, {"encoding": "klingon"}, "not a known encoding"),
        ("id,name\n1,Zoë\n".encode() + b"2,Zo\xeb\n", {}, "line 3: the text is not UTF-8"),
        (DEALS.encode("utf-16")[:-1], {}, "line 3: the text is not valid utf-16"),
        ("id\n" + "x" * 1_000_001, {}, "line 2: a line may hold at most"),
        ('[{"id": 1}]', {"format": "jsonl"}, "line 1: .* jq -c"),
        ('{"id": 1}', {"format": "jsonl", "name": "label"}, "No line has a field called 'label'"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(content, options, message):
    with pytest.raises(Invalid, match=message):
        Read(content, **options)


def test_key_and_name_have_defaults_that_options_override():
    content = "Ref,Deal ID,Title,Owner\nr1,d1,Renewal,Ana\n"
    assert Read(content).nodes[0][:2] == ("d1", "Renewal")
    assert Read(content, key="REF", name="owner").nodes[0][:2] == ("r1", "Ana")


def test_the_first_column_is_the_key_of_last_resort():
    read = Read("Report\nticker,channel\nACME,email\n")
    assert read.nodes == [("ACME", None, {"ticker": "ACME", "channel": "email"})]
    assert "'ticker' is the key" in read.warnings[-1]


def test_a_header_is_found_above_numbered_rows_though_it_names_no_key():
    read = Read(",city,people\n0,Oslo,7\n1,Bern,1\n")
    assert [(key, properties["people"]) for key, _, properties in read.nodes] == [("Oslo", 7), ("Bern", 1)]


def test_a_row_that_repeats_the_header_is_never_left_out_in_silence():
    read = Read("name\nAge\nName\nCity\nNAME\n")
    assert [key for key, _, _ in read.nodes] == ["Age", "City"]
    assert read.warnings == ["line 3: this repeats the header. Every such row is left out."]


@pytest.mark.parametrize("again", ["id,name", "id,name,x,y"])
def test_a_repeated_header_may_have_another_width(again):
    read = Read(f"id,name,x\n1,a,b\n{again}\n2,b,c\n")
    assert ([key for key, _, _ in read.nodes], read.bad) == (["1", "2"], [])
    assert read.warnings == ["line 3: this repeats the header. Every such row is left out."]


def test_an_empty_delimiter_and_a_header_line_of_0_mean_detect():
    assert len(Read("id;name\n1;a\n", delimiter="", header_line=0).nodes) == 1


@pytest.mark.parametrize("option", [{"delimiter": "ab"}, {"delimiter": '"'}, {"header_line": -1}])
def test_an_impossible_layout_is_refused_by_name(option):
    with pytest.raises(Invalid, match=next(iter(option))):
        parse(Reading, {"type": "deal", **option})


def test_the_header_line_can_be_given():
    assert Read("a,b,c,d\n" + DEALS, header_line=2).nodes == NODES


def test_json_lines_keep_their_types_and_spelling():
    lines = [
        '{"ID": 9007199254740993, "dealSize": {"eur": 1.5}, "zip": "007"}',
        "",
        '{"id": "b", "Title": "a\\u0000b", "owner": null}',
    ]
    assert Read("\r\n".join(lines).encode("utf-16"), "export.txt").nodes == [
        ("9007199254740993", None, {"ID": 9007199254740993, "dealSize": {"eur": 1.5}, "zip": "007"}),
        ("b", "a\ufffdb", {"id": "b", "Title": "a\ufffdb", "owner": None}),
    ]


def test_json_lines_may_have_the_shape_of_the_nodes_route():
    properties = {"stage": "won", "key": "ACM", "name": "Acme Ltd"}
    read = Read(
        json.dumps({"type": "deal", "key": "d1", "name": "Acme", "properties": properties}), "a.jsonl"
    )
    assert (read.nodes, read.warnings) == ([("d1", "Acme", properties)], [])


def test_a_line_that_nearly_has_that_shape_is_flat_and_gets_a_warning():
    read = Read('{"key": "d1", "source": "api", "properties": {"stage": "won"}}', "a.jsonl")
    assert read.column("properties") == [{"stage": "won"}]
    assert read.warnings[0].startswith("line 1: 'source' is not a field of a node")


def test_lines_of_another_type_get_one_warning():
    lines = [json.dumps({"type": name, "key": name, "properties": {}}) for name in ("deal", "firm", "person")]
    read = Read("\n".join(lines), "a.jsonl")
    assert read.warnings == ["line 2: its type is 'firm', but every line is loaded as deal."]


@pytest.mark.parametrize(
    "line",
    ['{"id": 2', "[1]", '{"id": [2]}', '{"id": true}', '{"name": "x"}', '{"id": 2, "n": NaN}', "[" * 999],
)
def test_a_bad_json_line_is_reported_with_its_number(line):
    read = Read(f'{{"id": 1}}\n\n{line}\n{{"id": 3}}\n', "a.jsonl")
    assert [bad[:7] for bad in read.bad] == ["line 3:"]
    assert [key for key, _, _ in read.nodes] == ["1", "3"]


def test_a_pipe_can_be_read():
    readable, writable = os.pipe()
    os.write(writable, DEALS.encode("cp1252"))
    os.close(writable)
    with os.fdopen(readable, "rb") as pipe, open_nodes(pipe, "-", Reading(type="deal"), pytest.fail) as nodes:
        assert [node.name for node in nodes] == ["Café Müller", "Globex, Inc; Ltd"]


def test_memory_does_not_grow_with_the_file():
    def peak(rows):
        file = io.BytesIO(("id,name\n" + "".join(f"{n:k>400},Deal {n}\n" for n in range(rows))).encode())
        tracemalloc.start()
        try:
            with open_nodes(file, "a.csv", Reading(type="deal"), pytest.fail) as nodes:
                assert sum(1 for _ in nodes) == rows
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(1_500) - peak(500) < 100_000, "the keys alone would take 400 KB"
