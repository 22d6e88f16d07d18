"""A workbook, less what only affects its looks. openpyxl warns about many of those parts."""

import io
import re
import zipfile
from xml.etree import ElementTree

AFTER_CELLS = re.compile(rb"</(\w+:)?sheetData>")
NAMES = re.compile(rb"<((?:\w+:)?definedNames)>.*</\1>", re.DOTALL)
PLAIN = (
    "<styleSheet><fonts><font/></fonts><fills><fill><patternFill/></fill></fills>"
    "<borders><border/></borders><cellStyleXfs><xf/></cellStyleXfs>"
    '<cellStyles><cellStyle name="Normal" xfId="0"/></cellStyles><cellXfs/></styleSheet>'
)


def without_looks(data: bytes) -> io.BytesIO:
    plain = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as given, zipfile.ZipFile(plain, "w") as kept:
        for name in dict.fromkeys(given.namelist()):
            part = given.read(name)
            if name == "xl/styles.xml":
                part = _number_formats(part)
            elif name.endswith("workbook.xml"):
                part = NAMES.sub(b"", part)
            elif end := AFTER_CELLS.search(part):
                part = part[: end.end()] + b"</%sworksheet>" % (end[1] or b"")
            kept.writestr(name, part)
    return plain


def _number_formats(styles: bytes) -> bytes:
    """These are all that tells a date from a number."""
    given, kept = ElementTree.fromstring(styles), ElementTree.fromstring(PLAIN)
    for style in given.findall("{*}cellXfs/*") or [ElementTree.Element("xf")]:
        ElementTree.SubElement(kept[-1], "xf", numFmtId=style.get("numFmtId", "0"))
    kept.extend(given.findall("{*}numFmts"))
    return ElementTree.tostring(kept)
