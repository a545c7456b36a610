import bz2
import contextlib
import csv
import gzip
import io
import json
import lzma
import zipfile

import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairload.files import Roles, read_dataset, read_table
from fairload.model import InputError
from tests.files.samples import (
    CLEAN,
    HEADER,
    RECORDS,
    ROWS,
    parquet,
    read,
    read_distances,
    table,
    workbook,
)

GERMAN = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1234", "1.234").replace("4000", "4.000"),
    "thousands spaces": GERMAN.replace("1234", "1\u00a0234").replace("4000", "4 000"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"').replace("4000", '"4,000"'),
    "thousands apostrophes": CLEAN.replace("1234", "1'234"),
    "other minus signs": CLEAN.replace("-2.25", "(2.25)").replace("-17", "\u221217"),
    "spaces after separators": CLEAN.replace(",", ", "),
    "spaces around quotes": CLEAN.replace(",shop", ', "shop" '),
    "quoted line break": CLEAN.replace("kind\n", "kind,note\n").replace(
        "café", 'café,"two\nlines, ""quoted"""'
    ),
    "bare quote": CLEAN.replace("kind\n", "kind,note\n").replace("café", 'café,5" nails'),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r", 1).replace("shop\n", "shop\r\n", 1),
    "no last line end": CLEAN.rstrip(),
    "titles": "Customers, as exported\n\nNorth\n" + CLEAN,
    "padded titles": "Customers,,,\n,,,\nWho,Where,,\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\n0", "\n\n  \n,,,\n0") + "\n\n",
    "empty columns": "".join(f",{line},\n" for line in CLEAN.splitlines()),
    "separator line": "sep=;\n" + GERMAN,
    "totals": CLEAN + "Total,1217.625,3997.75,\n",
    "names in another case": CLEAN.replace("id,x,y,kind", "ID,X ,Y,Kind"),
    "excel": workbook(data=[HEADER, *ROWS]),
    "excel with notes and a title": workbook(
        notes=[["Read me"], ["2024"]], data=[["Title"], [], HEADER, *ROWS]
    ),
    "excel with numbers as text": workbook(
        data=[HEADER, ["007", "1234.5", -2.25, "café"], *ROWS[1:]]
    ),
    "parquet": parquet(pl.DataFrame(RECORDS)),
    "json": json.dumps(RECORDS, indent=1),
    "json in an object": json.dumps({"count": 3, "rows": RECORDS}),
    "json rows": json.dumps([HEADER, *ROWS]),
    "json columns": json.dumps(pl.DataFrame(RECORDS).to_dict(as_series=False)),
    "json of pandas": pd.DataFrame(RECORDS).to_json(),
    "json of pandas, split": pd.DataFrame(RECORDS).to_json(orient="split"),
    "json lines": "\n\n".join(map(json.dumps, RECORDS)),
    "json lines, gzipped utf-16": gzip.compress(
        "\r\n".join(map(json.dumps, RECORDS)).encode("utf-16")
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_of_a_file_gives_the_same_data(form):
    data = read(FORMS[form], features=("x", "y"), groups=("kind",), id="id").data
    assert data.points.tolist() == [row[1:3] for row in ROWS]
    assert list(data.point_names) == ["007", "010", "A 3"]
    assert data.attributes[0].values == ("café", "shop")
    assert data.attributes[0].codes.tolist() == [0, 1, 1]


def test_the_public_format_cases_are_read_as_expected(real_data):
    paths = sorted((real_data / "csv-format").glob("*.csv"))
    assert paths
    for path in paths:
        expected = json.loads(path.with_suffix(".json").read_bytes())
        assert read_table(path).frame.to_dicts() == expected, path.name


@pytest.mark.parametrize(
    ("name", "features", "group", "first", "sizes"),
    [
        ("uci/adult.csv.gz", ("age", "final-weight"), "sex", [39, 77516], [10771, 21790]),
        ("uci/bank.csv", ("age", "balance"), "marital", [30, 1787], [528, 2797, 1196]),
        (
            "uci/creditcard.csv.gz",
            ("limit_bal", "age"),
            "marriage",
            [20000, 24],
            [54, 13659, 15964, 323],
        ),
    ],
)
def test_real_files_are_read_in_full(real_data, name, features, group, first, sizes):
    reading = read_dataset(read_table(real_data / name), Roles(features, (group,)))
    assert reading.data.points[0].tolist() == first
    assert pl.Series(reading.data.attributes[0].codes).sort().unique_counts().to_list() == sizes
    assert reading.warnings == ()


@given(
    st.lists(
        st.tuples(st.text('ab",;\n\r\t é', max_size=6), st.floats(-1e12, 1e12)),
        min_size=1,
        max_size=6,
    ),
    st.sampled_from(",;\t"),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_what_the_csv_module_writes_is_read_back(rows, separator, line_end):
    rows = [(f"n{text}n", number) for text, number in rows]
    content = io.StringIO()
    form = {"delimiter": separator, "lineterminator": line_end, "quoting": csv.QUOTE_NONNUMERIC}
    csv.writer(content, **form).writerows([("name", "x"), *rows])
    data = read_dataset(table(content.getvalue(), decimal="point"), Roles(id="name")).data
    assert list(zip(data.point_names, data.points[:, 0], strict=True)) == rows


@given(st.sampled_from(sorted(FORMS)), st.randoms(use_true_random=True))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(form, random):
    original = FORMS[form].encode() if isinstance(FORMS[form], str) else FORMS[form]
    for _ in range(5):
        start = random.randrange(len(original))
        patch = random.choice([b"", b'"', b",", b"\n", b"\xff", b"[", b"0"])
        damaged = original[:start] + patch + original[start + random.choice([0, 1, 5, 10**6]) :]
        with contextlib.suppress(InputError):
            assert read(damaged).data.size > 0


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("x,y\n", "a header but no rows"),
        ("[]", "is empty"),
        ('x,y\n1,2\n3,"4\n5,6\n', "line 3: a quoted cell does not end"),
        ("x,y\n1,2\n3,4,5\n6,7\n", "line 3 has more cells than the header"),
        ("x,y\n" + "1,2\n" * 500 + "3,4,5\n", "line 502 has more cells than the header"),
        ("a,1.5,2\nb,2.5,3\n", "--header-line 1 if they are names, or --header-line 0"),
        (
            'x,y\n"1,234",5\n',
            "line 2, column 'x': '1,234' may be 1.234 or 1234; pass --decimal comma for the first",
        ),
        (
            "x;y\n1.234;5\n950;6\n",
            "'1.234' may be 1.234 or 1234; pass --decimal point for the first",
        ),
        ("x\ty\n1.234\t5\n950\t6\n", "'1.234' may be 1.234 or 1234"),
        ("Report,North\nx,y\n1,2\n", "--header-line 2 if it is the header"),
        (
            "x,y\n1,n/a\n2,n/a\n3,4\n",
            "line 2, column 'y': 'n/a' is not a finite number; fix it and 1 more",
        ),
        ("x;y\n1,5;1\n2.5;2\n3,5;3\n", "line 3, column 'x': '2.5' is not a finite number"),
        ('{"x": 1}\n{"x": 2,}\n', "line 2: this is not valid JSON"),
        ('[{"x": 1}, 5]', "record 2: '5' is no object"),
        ("[" * 100_000, "too deep"),
        (b"x,y\n1,\0\n", "line 2 holds a zero byte"),
        (gzip.compress(CLEAN.encode())[:-12], "damaged or cut short"),
        (b"PAR1 and no more", "damaged or cut short"),
        (b"PK\x03\x04 and no more", "no workbook"),
        (
            workbook(a=[HEADER, *ROWS], b=[HEADER, *ROWS]),
            "sheets 'a', 'b'; choose one with --sheet",
        ),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "bytes",
)
def test_a_broken_or_ambiguous_file_is_refused_with_the_cause(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "form", "points"),
    [
        ("x;y\n1.234;5\n", {"decimal": "point"}, [[1.234, 5]]),
        ("x;y\n1.234;5\n", {"decimal": "comma"}, [[1234, 5]]),
        ("x;y\n1.234;5,5\n", {}, [[1234, 5.5]]),
        ("x,y\n1.234,5\n", {}, [[1.234, 5]]),
        ("Customers, 2024\n\nx,y\n1,2\n", {}, [[1, 2]]),
        ("^x$,*\n1,2\n", {}, [[1, 2]]),
        ("x:y\n1:2\n", {"separator": ":"}, [[1, 2]]),
        ("a,1.5,2\nb,2.5,3\n", {"header_line": 0}, [[1.5, 2], [2.5, 3]]),
        ("a,2019,2020\nb,2.5,3\n", {"header_line": 1}, [[2.5, 3]]),
        ("1.5,2\n2.5,3\n", {}, [[1.5, 2], [2.5, 3]]),
        ("1.5  2\n2.5  3\n", {}, [[1.5, 2], [2.5, 3]]),
        ("0,1\n2.5,3\n", {}, [[2.5, 3]]),
        ("name,x\na,1\nb,2\nTotal,7\n", {}, [[1], [2], [7]]),
        (workbook(a=[["x", "y"], [1, 2]], b=[["x", "y"], [3, 4]]), {"sheet": "B"}, [[3, 4]]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_option_or_the_rest_of_the_file_settles_a_doubt(content, form, points):
    assert read_dataset(table(content, **form), Roles()).data.points.tolist() == points


def test_a_guessed_code_page_is_named_and_can_be_overruled():
    content = "town,x\nŁódź,1\n".encode("cp1250")
    assert "read as cp1252" in table(content).warnings[0]
    assert "--encoding" in table(content).warnings[0]
    assert table(content, encoding="cp1250").text("town")[0] == "Łódź"
    with pytest.raises(InputError, match="line 2: this is not valid utf-8"):
        table(content, encoding="utf-8")


@pytest.mark.parametrize(
    ("page", "towns"), [("cp1251", "Москва Новосибирск Казань"), ("cp932", "東京 さいたま 横浜")]
)
def test_code_pages_of_other_scripts_are_recognised(page, towns):
    content = "town,x\n" + "".join(f"{town},1\n" for town in towns.split())
    assert table(content.encode(page)).text("town").to_list() == towns.split()


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(b"x\n" + b"1\n" * 100_000),
        parquet(pl.DataFrame({"x": [1.0] * 100_000})),
        workbook(data=[["x", "y"], *[[]] * 5000, [None] * 100 + [1]]),
        json.dumps([{str(key): 1} for key in range(1000)]).encode(),
        b"x" + b"," * 5000 + b"\n1" * 5000,
        b"x" + b"\n1" * 5000 + b"," * 5000,
    ],
    ids=["gzip", "parquet", "excel", "json", "wide header", "wide last row"],
)
def test_a_small_file_that_unpacks_beyond_the_limit_is_refused(content):
    assert len(content) < 20_000
    with pytest.raises(InputError, match="more than the limit of 100,000 bytes"):
        table(content, max_bytes=100_000)


@pytest.mark.parametrize(
    "form", [{"encoding": "zlib"}, {"separator": "::"}, {"decimal": "x"}, {"header_line": 9}]
)
def test_a_bad_option_is_refused_by_name(form):
    with pytest.raises(InputError) as caught:
        table(CLEAN, **form)
    assert caught.value.field in form


@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!"])
@pytest.mark.parametrize(
    "save", [lambda rows: workbook(data=rows), lambda rows: "\n".join(map(",".join, rows))]
)
def test_a_formula_error_is_neither_a_missing_pair_nor_a_group(save, error):
    content = save([["stop", "A", "B"], ["mill", "1", "2"], ["heath", "3", error]])
    with pytest.raises(InputError, match=f"3, column 'B': '{error}' is no distance"):
        read_distances(content)
    with pytest.raises(InputError, match=f"3, column 'B': '{error}' is a formula's error"):
        read(content, groups=("B",))


def test_a_formula_error_in_an_opendocument_sheet_keeps_its_text():
    word = (
        '<table:table-cell office:value-type="string"{}><text:p>{}</text:p></table:table-cell>'
    ).format
    cells = word("", "x"), word(' office:string-value="" calcext:value-type="error"', "#REF!")
    rows = "".join(f"<table:table-row>{cell}</table:table-row>" for cell in cells)
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="data">{rows}</table:table>')
    assert table(content.getvalue()).text("x").to_list() == ["#REF!"]


def test_an_impossible_latitude_is_refused_with_its_place():
    with pytest.raises(InputError, match="line 3, column 'lat': 95 is no latitude"):
        read("lat,lon\n1,2\n95,2\n", geographic=True, drop_incomplete=True)
