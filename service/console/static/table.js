// Tables, with numbers aligned on their last digit.

import { el, put } from "./dom.js";
import { day, exact, isZero, money, number, percent } from "./format.js";
import { empty } from "./parts.js";

const NUMERIC = {
  money: (amount) => (isZero(amount) ? "–" : money(amount)),
  cents: (amount) => (isZero(amount) ? "–" : number(amount, 2)),
  factor: (factor) => exact(factor, 4),
  number: exact,
  percent,
};
const FORMATS = { ...NUMERIC, date: day };

function cell(column, row, first) {
  const value = typeof column.value === "function" ? column.value(row) : row[column.value];
  const kind = typeof column.kind === "function" ? column.kind(row) : column.kind;
  const blank = value == null || value === "" || value === false;
  const shown = blank ? null : value instanceof Node ? value : (FORMATS[kind]?.(value) ?? value);
  const href = !blank && column.href?.(row);
  const numeric = kind in NUMERIC;
  const title = kind === "money" && typeof shown === "string" && shown !== "–" && number(value, 2);
  return el(
    first && !numeric ? "th" : "td",
    {
      scope: first && !numeric && "row",
      // A closing bracket hangs outside the column, so that digits line up.
      class: [
        numeric ? "number" : kind,
        numeric && String(shown).endsWith(")") && "negative",
        shown === "–" && "nil",
      ],
      title,
    },
    href ? el("a", { href, class: numeric && "figure" }, shown) : shown,
  );
}

/**
 * columns: [{title, value: field or row => value, kind, href: row => address}].
 * kind: money, cents, factor, number, percent, date, code, line (a line number), or none for text.
 * options: {label, rowClass: row => "total" | "subtotal" | "memo", none: text if empty, first: rows
 * shown until the reader asks for all, folded: row => whether it too waits until then}.
 */
export function table(
  allColumns,
  rows,
  { label, rowClass, none = "Nothing to show", first = Infinity, folded } = {},
) {
  if (rows.length === 0) return empty(none);
  const columns = allColumns.filter(Boolean);
  const heading = ({ title, kind }) =>
    el(
      "th",
      { scope: "col", class: typeof kind === "function" || kind in NUMERIC ? "number" : kind },
      title,
    );
  const line = (row, index) =>
    el(
      "tr",
      {
        class: [
          rowClass?.(row),
          (folded?.(row) || (index >= first && !rowClass?.(row))) && "folded",
        ],
      },
      columns.map((column, place) => cell(column, row, place === 0)),
    );
  const body = el("tbody", {}, rows.map(line));
  const head = el("thead", {}, el("tr", {}, columns.map(heading)));
  const frame = el("div", { class: "table" }, el("table", { "aria-label": label }, head, body));
  // A heading can stay in view only in a frame that does not scroll sideways.
  new ResizeObserver(() =>
    frame.classList.toggle("fits", frame.firstChild.offsetWidth <= frame.clientWidth),
  ).observe(frame);
  if (!body.querySelector(".folded")) return frame;
  const unfold = () => {
    for (const row of body.querySelectorAll(".folded")) row.classList.remove("folded");
    put(more);
  };
  const more = el("div", { class: "more" }, el("button", { onclick: unfold }, "Show every row"));
  return el("div", {}, frame, more);
}

/** A two-column table: [[label, value, {kind, href, rowClass}]]. Rows with no value are left out. */
export function amounts(rows, label) {
  return table(
    [
      { title: "Item", value: 0 },
      {
        title: "Amount",
        value: 1,
        kind: (row) => row[2]?.kind ?? "money",
        href: (row) => row[2]?.href,
      },
    ],
    rows.filter((row) => row && row[1] != null),
    { label, rowClass: (row) => row[2]?.rowClass },
  );
}
