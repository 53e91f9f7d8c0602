"""Small files that would unpack to gigabytes, read in a fresh process with little memory."""

import io
import json
import re
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from jaxcoint import InputError
from jaxcoint._files import sources

FRAME = pd.DataFrame({"A": [1.5, 2.5, 3.5]}, pd.date_range("2020-01-01", periods=3, name="date"))
READER = """
import json, resource, sys
from jaxcoint import InputError, read_prices
read_prices(sys.argv[1])
with open("/proc/self/statm") as facts:
    cap = int(facts.read().split()[0]) * resource.getpagesize() + 2**30
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
found = {}
for name in sys.argv[1:]:
    try:
        found[name] = str(read_prices(name).index[0].date())
    except InputError as error:
        found[name] = str(error)
print(json.dumps(found))
"""


def workbook(declared, rows="", text=""):
    """The frame's workbook, with another size declared, more rows, and a first shared text."""
    FRAME.to_excel(original := io.BytesIO(), engine="openpyxl")
    file = io.BytesIO()
    with zipfile.ZipFile(original) as old, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as new:
        for name in set(old.namelist()) - {"xl/sharedStrings.xml"} if text else old.namelist():
            xml = re.sub(
                'dimension ref="[^"]*"', f'dimension ref="{declared}"', old.read(name).decode()
            )
            new.writestr(name, xml.replace("</sheetData>", f"{rows}</sheetData>"))
        if text:
            new.writestr("xl/sharedStrings.xml", f"<sst>{f'<si><t>{text}</t></si>' * 3}</sst>")
    return file.getvalue()


def open_document(gap):
    """Two dated prices, and a third cell ``gap`` rows and columns further on."""
    text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    rows = [text.format(f"2020-01-0{day}") + text.format(f"{day}.5") for day in (1, 2)]
    rows.append(f'<table:table-cell table:number-columns-repeated="{gap}"/>{text.format("end")}')
    *near, far = (f"<table:table-row>{row}</table:table-row>" for row in rows)
    empty = (
        f'<table:table-row table:number-rows-repeated="{gap}"><table:table-cell/></table:table-row>'
    )
    table = f'<table:table table:name="S">{"".join(near)}{empty}{far}</table:table>'
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml", f"<office:document-content>{table}</office:document-content>"
        )
    return file.getvalue()


def parquet(**columns):
    pq.write_table(pa.table(columns), file := io.BytesIO(), store_schema=False, compression="zstd")
    return file.getvalue()


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is set as Linux sets it")
def test_a_fresh_process_with_little_memory(save):
    far = '<row r="1000000"><c r="XFD1000000"><v>1</v></c></row>'
    unplaced = f'<row r="900000">{"<c/>" * 9000}<c><v>1</v></c></row>'
    copies = f"<row>{'<c t=' + chr(39) + 's' + chr(39) + '><v>0</v></c>'}</row>" * 20_000
    repeated = pa.DictionaryArray.from_arrays(np.zeros(50_000, "int32"), ["x" * 100_000])
    cases = {
        "months.parquet": (FRAME.to_period("D").asfreq("M")[:1].to_parquet(), "^2020-01-01$"),
        "days.parquet": (FRAME.to_period("D").to_parquet(), "^2020-01-01$"),
        "large.xlsx": (workbook("A1:XFD1048576"), "^2020-01-01$"),
        "styled.xlsx": (
            workbook("A1:B4", far.replace("><v>1</v></c>", ' s="1"/>')),
            "^2020-01-01$",
        ),
        "small.xlsx": (workbook("A1:B4", far), "reaches to cell XFD1000000"),
        "unplaced.xlsx": (workbook("A1:B4", unplaced), "reaches to cell [A-Z]+900000"),
        "copies.xlsx": (workbook("A1:B4", copies, "x" * 200_000), "bytes of text"),
        "near.ods": (open_document(3), "^2020-01-01$"),
        "far.ods": (open_document(9000), "reaches to cell [A-Z]+9003"),
        "text.parquet": (parquet(name=repeated), "limit of 1,073,741,824 bytes"),
    }
    names = [save(content, name) for name, (content, _) in cases.items()]
    done = subprocess.run([sys.executable, "-c", READER, *names], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for name, found in json.loads(done.stdout).items():
        assert re.search(cases[name][1], found), name


def test_parquet_is_measured_unpacked(read, monkeypatch):
    content = parquet(A=np.zeros(100_000))
    monkeypatch.setattr(sources, "MAX_BYTES", 10 * len(content))
    with pytest.raises(InputError, match="bytes a file"):
        read(content)


def test_want_of_memory_is_no_traceback(read, monkeypatch):
    monkeypatch.setattr(sources.Source, "read", lambda _: np.empty(2**55))
    with pytest.raises(InputError, match="not enough memory"):
        read("date,A")


def test_a_table_in_a_later_format_is_refused(read):
    table = pa.table({"y": ["A"]}).replace_schema_metadata({"jaxcoint.format_version": "2"})
    pq.write_table(table, file := io.BytesIO())
    with pytest.raises(InputError, match=r"format '2'. Upgrade"):
        read(file.getvalue())
