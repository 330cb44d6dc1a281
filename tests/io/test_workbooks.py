"""Workbooks as various programs write them. Each is made here from its parts."""

import struct
import zipfile

import openpyxl
import pytest

from sysrel_jax import InputError
from sysrel_jax.io.reading import Reading
from sysrel_jax.io.tables.read import read_table
from tests.io.tables import units

PLAIN = {("F", 90): 1, ("S", 300): 1, ("F", 450): 1}
TRANSITIONAL = (
    "http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    "http://schemas.openxmlformats.org/officeDocument/2006/relationships",
)
STRICT = "http://purl.oclc.org/ooxml/spreadsheetml/main", "http://purl.oclc.org/ooxml/officeDocument/relationships"


def read_parts(folder, parts):
    with zipfile.ZipFile(folder / "book", "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return read_table(folder / "book", None, Reading())


def links(base, kind, target):
    return (
        '<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">'
        f'<Relationship Id="r1" Type="{base}/{kind}" Target="{target}"/></Relationships>'
    )


def xlsx(last_cause, spaces=TRANSITIONAL, prefix="", last_row=""):
    """The parts of a workbook of three units, whose cells have no references."""
    main, base = spaces
    text = '<c t="inlineStr"><is><t>{}</t></is></c>'.format
    sheet = (
        f"<worksheet NS><sheetData><row>{text('hours')}{text('cause')}</row>"
        f"<row><c><v>90</v></c>{text('seal')}</row><row><c><v>300</v></c></row>"
        f"<row{last_row}><c><v>450</v></c>{last_cause}</row></sheetData></worksheet>"
    )
    book = f'<workbook NS xmlns:r="{base}"><sheets><sheet name="Data" sheetId="1" r:id="r1"/></sheets></workbook>'

    def named(xml):
        if prefix:
            xml = xml.replace("<", f"<{prefix}:").replace(f"<{prefix}:/", f"</{prefix}:")
        return xml.replace("NS", f'xmlns{prefix and ":"}{prefix}="{main}"')

    return {
        "_rels/.rels": links(base, "officeDocument", "xl/workbook.xml"),
        "xl/_rels/workbook.xml.rels": links(base, "worksheet", "/xl/worksheets/data.xml"),
        "xl/workbook.xml": named(book),
        "xl/worksheets/data.xml": named(sheet),
        "xl/styles.xml": named("<styleSheet NS><fills><fill/></fills></styleSheet>"),
    }


@pytest.mark.parametrize(("spaces", "prefix"), [(TRANSITIONAL, ""), (TRANSITIONAL, "x"), (STRICT, "")])
def test_formulas_errors_and_hidden_rows_in_any_dialect(tmp_path, spaces, prefix):
    table = read_parts(tmp_path, xlsx('<c t="str"><f>B2</f><v>seal</v></c>', spaces, prefix, " hidden='true'"))
    assert units(table) == PLAIN and not table.warnings and "starting with row 4" in table.notes[0]
    assert read_parts(tmp_path, xlsx('<c t="str"><f>""</f><v></v></c>', spaces, prefix)).counts["failed"] == 1
    for cell in ("<c><f>B2</f></c>", '<c t="str"><f>B2</f></c>', "<c>\n <f>B2</f>\n <v/>\n</c>"):
        with pytest.raises(InputError, match=r"row 4: 'cause'.*never calculated"):
            read_parts(tmp_path, xlsx(cell, spaces, prefix))
    with pytest.raises(InputError, match=r"row 4: 'cause' is '#REF!'"):
        read_parts(tmp_path, xlsx('<c t="e"><v>#REF!</v></c>', spaces, prefix))


def ods(*rows):
    """The parts of a workbook whose second sheet has these rows under the headers hours and cause."""
    spaces = {name: f"urn:oasis:names:tc:opendocument:xmlns:{name}:1.0" for name in ("office", "table", "text")}
    spaces["calcext"] = "urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"
    declared = " ".join(f'xmlns:{name}="{space}"' for name, space in spaces.items())
    empty = ods_row("<table:table-cell/>", marks='table:number-rows-repeated="2"')
    return {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest/>",
        "content.xml": f"<office:document-content {declared}><office:body><office:spreadsheet>"
        f'<table:table table:name="Empty">{empty}</table:table><table:table table:name="Data">'
        f"{empty}{ods_row(ods_text('hours'), ods_text('cause'))}{''.join(rows)}</table:table>"
        "</office:spreadsheet></office:body></office:document-content>",
    }


def ods_row(*cells, marks=""):
    return f"<table:table-row {marks}>{''.join(cells)}</table:table-row>"


def ods_text(text, marks=""):
    return f'<table:table-cell office:value-type="string" {marks}><text:p>{text}</text:p></table:table-cell>'


def ods_hours(hours):
    return f'<table:table-cell office:value-type="time" office:time-value="PT{hours}H00M00S"/>'


def test_merged_hidden_and_timed_cells_of_an_ods_file(tmp_path):
    rows = [
        ods_row(ods_hours(90), ods_text("seal", 'table:number-rows-spanned="2"')),
        ods_row(ods_hours(450), "<table:covered-table-cell/>", marks='table:visibility="collapse"'),
        ods_row(ods_hours(300), '<table:table-cell table:formula="of:=T(1)"><text:p/></table:table-cell>'),
    ]
    table = read_parts(tmp_path, ods(*rows))
    assert units(table) == PLAIN and any("hidden" in note and "row 5" in note for note in table.notes)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (ods_text("#DIV/0!", 'office:string-value="" calcext:value-type="error"'), "spreadsheet's error"),
        (ods_text("#BEZUG!", 'office:string-value="" calcext:value-type="error"'), "spreadsheet's error"),
        ('<table:table-cell table:formula="of:=[.B4]"/>', "never calculated"),
    ],
)
def test_an_ods_cell_without_a_value_is_no_blank(tmp_path, cell, message):
    with pytest.raises(InputError, match=f"row 5: 'cause'.*{message}"):
        read_parts(tmp_path, ods(ods_row(ods_hours(90), ods_text("seal")), ods_row(ods_hours(450), cell)))


def test_an_error_in_an_xlsb_file_is_no_blank(tmp_path):
    def record(kind, body=b""):
        return (bytes([kind]) if kind < 128 else bytes([kind % 128 + 128, kind // 128])) + bytes([len(body)]) + body

    def text(word):
        return struct.pack("<I", len(word)) + word.encode("utf-16-le")

    def row(number, *cells):
        placed = (record(kind, struct.pack("<II", column, 0) + body) for column, (kind, body) in enumerate(cells))
        return record(0, struct.pack("<I", number) + bytes(13)) + b"".join(placed)

    def parts(last_cause):
        rows = row(0, (6, text("hours")), (6, text("cause"))) + row(1, (5, struct.pack("<d", 90)), (6, text("seal")))
        rows += row(2, (5, struct.pack("<d", 300))) + row(3, (5, struct.pack("<d", 450)), last_cause)
        extent = record(148, struct.pack("<4I", 0, 3, 0, 1))
        sheets = record(156, struct.pack("<II", 0, 1) + text("r1") + text("Data"))
        return {
            "_rels/.rels": links(TRANSITIONAL[1], "officeDocument", "xl/workbook.bin"),
            "xl/_rels/workbook.bin.rels": links(TRANSITIONAL[1], "worksheet", "worksheets/sheet1.bin"),
            "xl/workbook.bin": record(131) + record(143) + sheets + record(144) + record(132),
            "xl/worksheets/sheet1.bin": record(129) + extent + record(145) + rows + record(146) + record(130),
        }

    assert units(read_parts(tmp_path, parts((6, text("seal"))))) == PLAIN
    with pytest.raises(InputError, match=r"row 4: 'cause' is '#REF!'"):
        read_parts(tmp_path, parts((3, b"\x17")))


def test_a_very_hidden_sheet_is_no_choice(tmp_path):
    book = openpyxl.Workbook()
    for sheet, hours in ((book.active, 90), (book.create_sheet("Macro"), 5)):
        sheet.append(["hours"])
        sheet.append([hours])
    book["Macro"].sheet_state = "veryHidden"
    book.save(tmp_path / "d.xlsx")
    assert units(read_table(tmp_path / "d.xlsx", None, Reading())) == {("F", 90): 1}
    with pytest.raises(InputError, match=r"The choices are: Sheet\.$"):
        read_table(tmp_path / "d.xlsx", None, Reading(sheet="Data"))


def test_a_point_in_a_number_stored_as_text_may_mark_thousands(tmp_path):
    def hours(*cells, **reading):
        book = openpyxl.Workbook()
        for cell in ("hours", *cells):
            book.active.append([cell])
        book.save(tmp_path / "d.xlsx")
        return read_table(tmp_path / "d.xlsx", None, Reading(**reading)).records.time.tolist()

    with pytest.raises(InputError, match=r"row 2: .*thousands mark"):
        hours("1.476", "870")
    assert hours(1.476, 870) == hours("1.476", "870", decimal=".") == [1.476, 870]
    assert hours("1.476", "0.25") == [1.476, 0.25]
