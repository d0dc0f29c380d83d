"""The view of statements: those that are issued and, for the operator, a month so far."""

from decimal import Decimal

from flexmon.rules.deadline import MARKET_ZONE
from flexmon.rules.months import month_name
from flexmon.server.api import API
from flexmon.server.console import addresses, cells
from flexmon.server.console.page import Cell, Page, Row, Table
from flexmon.server.statements.issued import IssuedStatement
from flexmon.server.statements.so_far import MonthSoFar

_SIGN = "a positive amount is received from the operator"


def statements_page(issued: list[IssuedStatement], faults: list[str]) -> Page:
    rows: list[Row] = [
        {
            "month": Cell(each.month, each.month, style="whole"),
            "party": cells.name(each.party),
            "statement": Cell(
                each.number, each.number, f"{API}/statements/{each.number}/{each.files[0]}", "whole"
            ),
            "issued_at": cells.time(each.issued_at.astimezone(MARKET_ZONE), "%Y-%m-%d"),
            "total_eur": _euros(each.total_eur),
        }
        for each in issued
    ]
    headings = {
        "month": "Month",
        "party": "Party",
        "statement": "Statement",
        "issued_at": "Issued",
        "total_eur": "Total, EUR",
    }
    left_out: list[Row] = [{"fault": Cell(fault, fault, style="id bad")} for fault in faults]
    tables = [
        Table("faults", "Folders that are left out", {"fault": "Cause"}, left_out.__getitem__),
        Table("issued", "Issued", headings, rows.__getitem__, "Nothing is issued yet.", _SIGN),
    ]
    return Page("statements", "Statements", tables=tables)


def with_month_so_far(page: Page, month: int, found: MonthSoFar | str | None) -> Page:
    items: list[Row] = []
    withheld: list[Row] = []
    note, empty = "", f"It cannot be worked out: {found}." if found else "It is being worked out."
    if isinstance(found, MonthSoFar):
        as_of = f"{found.as_of.astimezone(MARKET_ZONE):%Y-%m-%d %H:%M}"
        note, empty = f"a draft as of {as_of}; {_SIGN}", f"Nothing is settled as of {as_of}."
        items = [
            {
                "party": cells.name(each.party),
                "item": Cell(each.item.replace("_", " "), each.item),
                "energy_kwh": Cell(f"{each.energy_kwh:,}", each.energy_kwh),
                "amount_eur": _euros(each.amount_eur),
            }
            for each in found.items
        ]
        withheld = [
            {
                "provider": cells.name(each.provider, addresses.due(each.provider)),
                "reason": cells.text(each.reason),
                "pools": cells.count(each.pools),
            }
            for each in found.withheld
        ]
    of_items = {
        "party": "Party",
        "item": "Item",
        "energy_kwh": "Energy, kWh",
        "amount_eur": "Amount, EUR",
    }
    of_withheld = {"provider": "Provider", "reason": "Reason", "pools": "Pools"}
    page.tables[:0] = [
        Table("so_far", f"{month_name(month)} so far", of_items, items.__getitem__, empty, note),
        Table("withheld", "Withheld from it", of_withheld, withheld.__getitem__),
    ]
    page.earlier, page.later = (addresses.statements(month + step) for step in (-1, 1))
    return page


def _euros(amount: Decimal) -> Cell:
    return Cell(f"{amount:,.2f}", amount)
