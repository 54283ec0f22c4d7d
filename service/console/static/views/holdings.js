// Holdings by designation, class, account and segment, and the lots behind them.

import { changed, pageAt, securityAt, traceAt } from "../address.js";
import { barChart } from "../charts.js";
import { bySize, isZero, ratio, words } from "../format.js";
import {
  accountField,
  badge,
  card,
  columns,
  failure,
  field,
  filters,
  link,
  pager,
  stack,
} from "../parts.js";
import { aside, securityColumn } from "../postings.js";
import { table } from "../table.js";

const LOTS_ON_A_PAGE = 100;

function breakdown(title, rows, report, scope) {
  const total = ["Total", report.total_book_value, "total"];
  const held = rows.filter(([, amount]) => !isZero(amount));
  return table(
    [
      { title, value: 0 },
      {
        title: "Book value",
        value: 1,
        kind: "money",
        href: ([, , cell]) => traceAt(`holdings/${cell}`, scope),
      },
      {
        title: "Share",
        value: ([, amount]) => ratio(amount, report.total_book_value),
        kind: "percent",
      },
    ],
    held.length > 0 ? [...held, total] : [],
    { rowClass: (row) => row === total && "total", none: "No lots are held on this date" },
  );
}

const holdings = {
  name: "holdings",
  title: "Holdings",
  group: "Investments",
  order: 10,
  async render({ ask, outline, parameters: { account } }) {
    const scope = { account };
    const report = await ask("GetHoldings", scope);
    const rowsOf = (group, label = (name) => name || "None") =>
      Object.entries(report[`by_${group}`]).map(([name, amount]) => [
        label(name),
        amount,
        `${group}/${name}`,
      ]);
    const part = (title, rows) =>
      card(
        `By ${title.toLowerCase()}`,
        breakdown(
          title,
          rows.sort((a, b) => bySize(a[1], b[1])),
          report,
          scope,
        ),
      );
    // An object puts whole-number keys such as "6" first, so the order is made again here.
    const designations = rowsOf("designation").sort(([a], [b]) => a.localeCompare(b, "en"));
    const chart = barChart({
      label: "Book value by designation",
      x: designations.map(([name]) => name),
      series: [{ name: "Book value", values: designations.map(([, amount]) => amount) }],
      href: (index) => traceAt(`holdings/${designations[index][2]}`, scope),
      height: 190,
    });
    return [
      filters([accountField(outline.accounts, "All accounts")]),
      designations.some(([, amount]) => !isZero(amount)) &&
        card(
          {
            title: "Credit quality",
            note: "Book value by NAIC designation",
            action: link(pageAt("lots", scope), "Lots"),
          },
          chart,
        ),
      columns(
        stack(
          card(
            "By designation",
            breakdown(
              "Designation",
              [...designations, ["None", report.undesignated, "undesignated"]],
              report,
              scope,
            ),
          ),
        ),
        stack(
          part("Asset class", rowsOf("asset_class", words)),
          part("Account", rowsOf("account")),
          part("Segment", rowsOf("segment")),
        ),
      ),
    ];
  },
};

/** The table of a ListLots answer's lots. */
export function lotTable(lots, none, first) {
  const history = (lot) => securityAt(lot.security, lot.lot);
  const designation = ({ designation: now, designation_at_purchase: first }) =>
    first && first !== now ? `${first} → ${now ?? "none"}` : now;
  const standing = (lot) =>
    lot.status && lot.status !== "good" && [" ", badge(words(lot.status), "warn")];
  const holding = (lot) =>
    lot.description
      ? [lot.description, aside(words(lot.asset_class), standing(lot))]
      : [words(lot.asset_class), standing(lot)];
  return table(
    [
      securityColumn,
      { title: "Holding", value: holding, kind: "item" },
      { title: "Account", value: (lot) => [lot.account, lot.segment && aside(lot.segment)] },
      { title: "NAIC", value: designation, kind: "short" },
      { title: "Acquired", value: "acquired", kind: "date" },
      { title: "Maturity", value: "maturity", kind: "date" },
      { title: "Quantity", value: "quantity", kind: "number" },
      { title: "Book value", value: "book_value", kind: "money", href: history },
    ],
    lots,
    { label: "Lots", none, first },
  );
}

const lots = {
  name: "lots",
  title: "Lots",
  group: "Investments",
  order: 20,
  async render({ ask, outline, parameters: { account, segment, security, after } }) {
    const list = async () => {
      const page = await ask("ListLots", {
        account,
        segment,
        security,
        page_token: after,
        page_size: LOTS_ON_A_PAGE,
      });
      return card(
        { title: "Lots held", note: "By security. Choose a lot for its history." },
        lotTable(
          page.lots,
          security || segment || account
            ? "No lots match on this date"
            : "No lots are held on this date",
        ),
        pager(
          [after && "First page", changed({ after: null })],
          [page.next_page_token && "Next page", changed({ after: page.next_page_token })],
        ),
      );
    };
    const fields = [
      field("Security", "security"),
      field("Segment", "segment"),
      accountField(outline.accounts, "All accounts"),
    ];
    return [filters(fields, { submit: "Find", reset: ["after"] }), await list().catch(failure)];
  },
};

export default [holdings, lots];
