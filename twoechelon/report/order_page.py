"""What a manager asks of today's orders, and then each line with its reason."""

import heapq
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from twoechelon.model.errors import plural
from twoechelon.model.results import Record
from twoechelon.planning import reasons
from twoechelon.planning.exceptions import about
from twoechelon.planning.plans import Cut, Plan, SitePlan
from twoechelon.report import line_charts, orders
from twoechelon.report.page import Detail, Section
from twoechelon.report.papers import grouped, worth
from twoechelon.report.tables import TextTable

_ON_PAGE = 250  # rows of each table, so that the page of any catalogue opens at once
_DECISIONS = 5  # in a terminal
_SIGNS = ("", "+", "−", "−", "+", "+", "=")


@dataclass(frozen=True)
class Day:
    """All of today's orders. `unmet` has the minimum value of each supplier who is under it."""

    today: date
    plans: Sequence[Plan]
    rows: Mapping[str, Sequence[Record]]
    unmet: Mapping[str, float]
    budget: float | None
    cut: Cut
    unplanned: bool  # some item was refused, or its stock is not known at some site

    def printed(self, most: int) -> list[TextTable]:
        title, *headlines = f"Orders for {self.today}", *self._headlines()
        tables = [TextTable(title, [], [[line] for line in headlines]), *self._spending(most)]
        tables += self._shortages(most)
        if found := self.rows["exceptions"]:
            rows = [[_in_a_line(row)] for row in found[:_DECISIONS]] + _more(found, _DECISIONS)
            tables.append(TextTable(f"Needs a decision: {len(found):,}", [], rows))
        return tables + orders.to_do(self.rows["purchases"], self.rows["transfers"], most)

    def opening(self) -> Section:
        tables = [*self._spending(_ON_PAGE), *self._shortages(_ON_PAGE), *self._decisions()]
        return Section(f"Orders for {self.today}", self._headlines(), tables=tables)

    def sections(self) -> Iterator[Section]:
        if purchases := self.rows["purchases"]:
            yield self._lines("Buy", purchases, "supplier")
        if sent := [row for row in self.rows["transfers"] if row["units"] != 0]:
            yield self._lines("Send from the warehouse", sent, "site")
        if waiting := [row | {"units": 0} for row in self.rows["transfers"] if row["waiting"]]:
            yield Section("Not sent today", tables=orders.to_do([], waiting, _ON_PAGE))

    def _headlines(self) -> list[str]:
        purchases, short = self.rows["purchases"], self.rows["shortages"]
        spent = "There is nothing to buy today."
        if purchases:
            spent = f"We buy {plural(len(purchases), 'line')}"
            if suppliers := {row["supplier"] for row in purchases} - {None}:
                spent += f" from {plural(len(suppliers), 'supplier')}"
            spent += "." if worth(purchases) == "unknown" else f", for {worth(purchases)}."
        elif not self.rows["transfers"]:
            spent = "There is nothing to order today."
        lines = [spent, *([of_budget(self.budget, self.cut)] if self.budget is not None else [])]
        if self.unplanned:
            lines.append(
                "That leaves out items or sites that could not be planned: see the warnings."
            )
        if items := {row["system"] for row in short}:
            lines.append(f"{plural(len(items), 'item')} will run out at some site.")
        elif not self.unplanned and any(plan.item.has_demand for plan in self.plans):
            lines.append("Nothing will run out, if sales are as forecast.")
        count = len(self.rows["exceptions"])
        needs = (
            f"{count:,} matters need"
            if count > 1
            else f"{'One matter' if count else 'Nothing'} needs"
        )
        return lines if self.unplanned and not count else [*lines, f"{needs} a decision."]

    def _spending(self, most: int) -> list[TextTable]:
        by_supplier = grouped(self.rows["purchases"], "supplier")
        if not any(by_supplier):
            return []
        pairs = sorted(by_supplier.items(), key=lambda pair: -sum(r["value"] or 0 for r in pair[1]))
        rows = [
            [
                name or "not known",
                f"{len(own):,}",
                f"{sum(row['units'] for row in own):,}",
                worth(own),
                str(max(row["due"] for row in own)),
                f"under {self.unmet[name]:,.2f}" if name in self.unmet else "",
            ]
            for name, own in pairs[:most]
        ]
        header = ["supplier", "lines", "units", "value", "all due by", "minimum"]
        if not self.unmet:
            header, rows = header[:-1], [row[:-1] for row in rows]
        return [TextTable("What we spend, and with whom", header, rows + _more(pairs, most))]

    def _shortages(self, most: int) -> list[TextTable]:
        short = self.rows["shortages"]
        return [orders.shortages(short, most)] if short else []

    def _decisions(self) -> list[TextTable]:
        if not (found := self.rows["exceptions"]):
            return []
        names = {plan.item.name: plan.item.description for plan in self.plans}
        rows = [
            [
                row["kind"],
                f"{row['system']} {names[row['system']]}" if row["system"] else row["supplier"],
                row["site"] or "",
                row["action"],
                _money(row["at_stake"]),
            ]
            for row in found[:_ON_PAGE]
        ]
        header = ["kind", "item or supplier", "site", "what to do", "at stake"]
        return [TextTable("Needs a decision", header, rows + _more(found, _ON_PAGE), labels=4)]

    def _lines(self, title: str, rows: Sequence[Record], group: str) -> Section:
        """The page has the lines of most value, under their suppliers or their shops."""
        shown = heapq.nlargest(_ON_PAGE, rows, key=lambda row: row["value"] or 0)
        names = {row["system"] for row in shown}
        sites = {
            (plan.item.name, site.review.site.name): (plan, site)
            for plan in self.plans
            if plan.item.name in names
            for site in plan.sites
        }
        cells, details = list[list[str]](), list[Detail | None]()
        has_sites = group != "site" and len({row["site"] for row in rows}) > 1
        for name, own in sorted(grouped(shown, group).items()):
            if name:
                cells.append([name])
                details.append(None)
            for row in own:
                plan, site = sites[row["system"], row["site"]]
                words = [plan.item.description, row["site"] if has_sites else ""]
                cover = row["days_of_cover"]
                cells.append([row["system"], ", ".join(filter(None, words))])
                cells[-1] += ["unknown" if row["units"] is None else f"{row['units']:,}"]
                cells[-1] += [_money(row["value"]), f"{row['on_hand']:,}"]
                cells[-1] += ["" if cover is None else f"{cover:,.1f}"]
                details.append(self._detail(plan, site))
        if more := _more(rows, _ON_PAGE):
            cells += more
            details.append(None)
        title += (
            f": {plural(len(rows), 'line')}, {plural(sum(r['units'] or 0 for r in rows), 'unit')}"
        )
        title += "" if worth(rows) == "unknown" else f", worth {worth(rows)}"
        header = ["item", "", "units", "value", "on hand", "days of cover"]
        return Section(title, tables=[TextTable("", header, cells, labels=2)], details=details)

    def _detail(self, plan: Plan, site: SitePlan) -> Detail:
        row = reasons.reason(plan, site)
        labels = [key.replace("_", " ") for key in reasons.FIGURES]
        labels[0] += f" for {plural(row['days'], 'day')}"
        figures = [f"{row[key]:,}".replace("-", "−") for key in reasons.FIGURES]
        text = f"The adjustment: {row['reason']}." if row["reason"] else ""
        if site.review.ship_now is not None and site.review.ship_now < site.review.order:
            text += f" The warehouse can send {site.review.ship_now:,} now."
        terms = list(zip(_SIGNS, labels, figures, strict=True))
        return Detail(terms, text, line_charts.of_line(plan, site, self.today))


def of_budget(budget: float, cut: Cut) -> str:
    if not cut.lines:
        return f"The budget of {budget:,.2f} cuts nothing."
    text = f"The budget of {budget:,.2f} cuts {cut.value:,.2f} from {plural(cut.lines, 'line')}."
    if cut.demand:
        text += (
            f" Expect {about(cut.lost)} more to be short before the next order can arrive: "
            f"{min(cut.lost / cut.demand, 1):.1%} of the sales that those purchases are for."
        )
    return text


def _in_a_line(row: Record) -> str:
    subject = f"{row['system']} at {row['site']}" if row["system"] else row["supplier"]
    money = "" if row["at_stake"] is None else f", {_money(row['at_stake'])} at stake"
    return f"- {subject} ({row['kind']}{money}). {row['action']}"


def _money(value: float | None) -> str:
    return "" if value is None else f"{value:,.2f}"


def _more(rows: Sequence[object], most: int) -> list[list[str]]:
    left = len(rows) - most
    return [[f"And {left:,} more, which the saved lists have."]] if left > 0 else []
