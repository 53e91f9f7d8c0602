"""What a workbook says beside its values: contents, formulas and percentages."""

import datetime
import io
import zipfile

import openpyxl
import pytest

from jaxcoint import InputError, read_prices
from jaxcoint._cli.main import run

DAYS = [datetime.date(2021, 3, day) for day in (15, 16, 17)]


def workbook(formats=(), corner=(1, 1), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for down, row in enumerate(rows, corner[0]):
            for across, value in enumerate(row, corner[1]):
                sheet.cell(down, across, value)
    for cell, code in dict(formats).items():
        book.worksheets[-1][cell].number_format = code
    book.save(file := io.BytesIO())
    return file.getvalue()


def table(**columns):
    return [["Date", *columns], *zip(DAYS, *columns.values(), strict=True)]


def edited(content, *changes):
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(file := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            xml = old.read(name).decode().replace("<v />", "<v></v>").replace("<v/>", "<v></v>")
            for change in changes:
                xml = xml.replace(*change)
            new.writestr(name, xml)
    return file.getvalue()


CONTENTS = {
    "counts": [
        ["Worksheet Name", "Description", "# Of Series", "Frequency", "Latest Data for"],
        ["Data 1", "First", 1, "Daily", "3/17/2021", "3/15/2021"],
        ["Data 2", "Second", 1, "Daily", "3/17/2021", "3/16/2021"],
    ],
    "last prices": [["As of", "Last", "Sheet"], [DAYS[0], 1.5, "Tin"], [DAYS[1], 4.5, "Zinc"]],
}


@pytest.mark.parametrize("contents", CONTENTS.values(), ids=CONTENTS)
def test_a_contents_sheet_is_skipped_with_a_note(read, contents):
    tin, zinc = table(Close=[1, 2, 3]), table(Close=[4.5, 5, 6])
    frame = read(workbook(Contents=contents, Tin=tin, Zinc=zinc), sheet="*")
    assert frame.to_dict("list") == {"Tin": [1, 2, 3], "Zinc": [4.5, 5, 6]}
    assert "skipped 'Contents'" in frame.attrs["notes"][0]


def test_a_long_table_that_names_the_sheets_is_prices(read):
    rows = [[name, day, 7] for day in DAYS for name in ("Tin", "Zinc")]
    content = workbook(All=[["Ticker", "Date", "Close"], *rows], Tin=[["About"]], Zinc=[])
    assert list(read(content)) == ["Tin", "Zinc"]


@pytest.mark.parametrize("stored", ["", "0"])
@pytest.mark.parametrize("corner", [(1, 1), (3, 2)])
def test_formulas_with_no_stored_value_are_missing_and_noted(read, stored, corner):
    content = workbook(corner=corner, S=table(A=[1.5, "=1+1", 0], B=[4.5, 5, "=3*2"]))
    frame = read(edited(content, ("<v></v>", f"<v>{stored}</v>")))
    assert frame.fillna(-1).to_dict("list") == {"A": [1.5, -1, 0], "B": [4.5, 5, -1]}
    assert frame.attrs["note_codes"] == ["formulas_without_values"]
    first = "B3" if corner == (1, 1) else "C5"
    assert f"2 formulas with no stored value, read as missing (first: {first} " in str(frame.attrs)


def test_formulas_with_stored_values_are_read(read):
    content = workbook(S=table(A=["=1-1", "=1+1", '=""']))
    values = ("1-1</f><v>", "1-1</f><v>0"), ("1+1</f><v>", "1+1</f><v>2")
    frame = read(edited(content, *values, ('r="B4"', 'r="B4" t="str"')))
    assert (frame["A"].dropna().tolist(), frame.attrs["notes"]) == ([0, 2], [])


def test_a_refusal_names_the_formulas_that_caused_it(read, save, capsys):
    with pytest.raises(InputError, match="3 formulas with no stored value"):
        read(workbook(S=[["Date", "A"], *([f"=DATE(2021,3,{n})", n / 2] for n in (1, 2, 3))]))
    assert run(["test", save(workbook(S=table(A=[1, 2, 3], B=["=1"] * 3)))]) == 2
    assert "'B' has no values. p.csv: has 3 formulas" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("code", "scaled"),
    [("0.00%", True), ("0.000%;-0.0%", True), ('0.0"%"', False), (r"0\%", False)],
)
def test_percentages_are_fractions_with_a_note(read, code, scaled):
    rows = table(A=[0.1001, 0.11, 0.12])
    frame = read(workbook({"C3": code, "C4": code}, (2, 2), About=[["Rates"]], S=rows))
    assert frame["A"].tolist() == [0.1001, 0.11, 0.12]
    assert ("percent_cells" in frame.attrs["note_codes"]) == scaled


def test_percentages_along_the_top_are_noted(read):
    rows = [["Name", *DAYS], ["A", 0.1, 0.2, 0.3]]
    assert "percent_cells" in read(workbook({"B2": "0%"}, S=rows)).attrs["note_codes"]


@pytest.mark.parametrize("last", ["0.12%", 12.5])
def test_a_series_may_not_mix_fractions_and_per_cent(read, last):
    with pytest.raises(InputError, match=r"row 4\), among percentages"):
        read(workbook({"B2": "0%", "B3": "0%"}, S=table(A=[0.1, 0.11, last])))


def test_files_in_fractions_and_in_per_cent_do_not_meet_in_silence(save):
    book = save(workbook({"B2": "0%"}, S=table(A=[0.1, 0.11, 0.12])), "1.xlsx")
    with pytest.raises(InputError, match=r"per cent in 2\.csv, and in fractions in 1\.xlsx"):
        read_prices(book, save("Date,A / 2021-03-18,13%", "2.csv"))
    note = read_prices(book, save("Date,B / 2021-03-17,13%", "2.csv")).attrs["notes"][-1]
    assert (note.code, note.subjects) == ("mixed_units", ("B", "A"))


def test_an_open_document(read):
    text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    rate = '<table:table-cell office:value-type="percentage" office:value="0.1"/>'
    cells = [text.format("A"), rate, '<table:table-cell table:formula="of:=1+1"/>']
    rows = "".join(
        f"<table:table-row>{text.format(day)}{cell}</table:table-row>"
        for day, cell in zip(["Date", *DAYS], cells, strict=False)
    )
    sheet = f'<table:table table:name="S">{rows}</table:table>'
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml", f"<office:document-content>{sheet}</office:document-content>"
        )
    frame = read(file.getvalue())
    assert frame["A"].dropna().tolist() == [0.1]
    assert frame.attrs["note_codes"] == ["formulas_without_values", "percent_cells"]
