"""OpenDocument and binary Excel workbooks, written here from their specifications."""

import struct
import zipfile

import pytest

from jaxrr.errors import InputError
from jaxrr.sources import read_input

ROWS = [["Year", "Escapement"], [2001, 5], [2002, 7.5], [2003, 9]]
ERROR = "#DIV/0!"
OASIS = "urn:oasis:names:tc:opendocument:xmlns"
LINKS = "http://schemas.openxmlformats.org/package/2006/relationships"


def ods(rows):
    def cell(value):
        if value == ERROR:
            kind = 'table:formula="of:=1/0" office:value-type="string" office:string-value=""'
        elif isinstance(value, str):
            kind = 'office:value-type="string"'
        else:
            kind = f'office:value-type="float" office:value="{value}"'
        return f"<table:table-cell {kind}><text:p>{value}</text:p></table:table-cell>"

    spaces = " ".join(f'xmlns:{name}="{OASIS}:{name}:1.0"' for name in ("office", "table", "text"))
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    return {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": f'<manifest:manifest xmlns:manifest="{OASIS}:manifest:1.0"/>',
        "content.xml": f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="Data">{body}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>",
    }


def xlsb(rows):
    def record(kind, content=b""):
        name = bytes([kind]) if kind < 128 else bytes([kind % 128 + 128, kind // 128])
        return name + bytes([len(content)]) + content

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    def cell(position, value):
        place = struct.pack("<II", position, 0)
        if value == ERROR:
            return record(3, place + b"\x07")
        if isinstance(value, str):
            return record(6, place + text(value))
        return record(5, place + struct.pack("<d", value))

    body = b"".join(
        record(0, struct.pack("<I", number) + bytes(13)) + b"".join(map(cell, range(9), row))
        for number, row in enumerate(rows)
    )
    size = record(148, struct.pack("<4I", 0, len(rows) - 1, 0, 1))
    sheets = record(156, bytes(8) + text("rId1") + text("Data"))
    return {
        "xl/workbook.bin": record(131) + sheets + record(144) + record(157) + record(132),
        "xl/_rels/workbook.bin.rels": f'<Relationships xmlns="{LINKS}">'
        '<Relationship Id="rId1" Target="worksheets/sheet1.bin"/></Relationships>',
        "xl/worksheets/sheet1.bin": record(129) + size + record(145) + body + record(146),
    }


@pytest.fixture(params=[ods, xlsb])
def read(request, tmp_path):
    def read_rows(rows):
        path = tmp_path / f"book.{request.param.__name__}"
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in request.param(rows).items():
                archive.writestr(name, content)
        return read_input(path)

    return read_rows


def test_values(read):
    assert read(ROWS).escapement.to_dict() == {2001: 5, 2002: 7.5, 2003: 9}


def test_an_error_cell_is_not_a_blank(read):
    with pytest.raises(InputError, match=r'"Data", row 5, column B "Escapement".*#DIV/0!'):
        read([*ROWS, [2004, ERROR]])
