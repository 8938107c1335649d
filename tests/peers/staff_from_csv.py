"""Saves CSV files of UTF-8 as workbooks, with the types that Excel gives their cells: staff_from_csv.py FILE...."""

import csv
import re
import sys
from datetime import date
from pathlib import Path

from openpyxl import Workbook

BOOLEANS = {"true": True, "false": False, "wahr": True, "falsch": False}


def typed(cell: str) -> object:
    if re.fullmatch(r"0|[1-9]\d*", cell):
        return float(cell)
    if found := re.fullmatch(r"(\d\d)/(\d\d)/(\d{4})", cell):
        return date(int(found[3]), int(found[1]), int(found[2]))
    return BOOLEANS.get(cell.lower(), cell or None)


for path in map(Path, sys.argv[1:]):
    lines = path.read_text(encoding="utf-8-sig").splitlines()
    book = Workbook()
    for row in csv.reader(lines, delimiter=";" if ";" in lines[0] else ","):
        book.active.append([typed(cell) for cell in row])
    book.save(path.with_suffix(".xlsx"))
