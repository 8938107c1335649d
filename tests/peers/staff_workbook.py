"""Saves the tests' staff list with openpyxl, as an HR department would: staff_workbook.py FILE [KIND]."""

import sys
from datetime import date

from openpyxl import Workbook
from openpyxl.utils.datetime import CALENDAR_MAC_1904

kind = sys.argv[2] if len(sys.argv) > 2 else "plain"
book = Workbook()
if kind == "1904":
    book.epoch = CALENDAR_MAC_1904
book.active.append(["Confidential"])
sheet = book.create_sheet("Staff")
sheet.append(["Staff list"])
sheet.append([])
sheet.append([None, "User Name", "First Name", "Last Name", "E-mail", "ZIP", "Date of birth", "Groups"])
sheet.append([None, "anna", "Zoë", "Müller, Jr.", "anna@example.com", 1067, date(1985, 3, 24), "sales;emea"])
sheet.append([])
sheet.append([None, 7, "José", "O'Neil", "jose@example.com", "00501", date(1990, 12, 31)])
sheet["F4"].number_format = "00000"
sheet["B6"].number_format = "000"
if kind == "twice":
    book.copy_worksheet(sheet).title = "Leavers"
if kind == "far":
    sheet["XFD1048576"] = "far away"
if kind == "large":
    for row in range(100):
        book.active.append([f"{row}" + "a" * 30_000])
book.save(sys.argv[1])
