// How one figure was worked out: its formula, its inputs, and the postings that add up to it.

import { changed, eventNamed, pageAt, traceAt } from "../address.js";
import { el } from "../dom.js";
import { count, day, dollars, exact, number } from "../format.js";
import { card, empty, facts, link, pager } from "../parts.js";
import { eventColumn, reasons, securityColumn } from "../postings.js";
import { table } from "../table.js";

const POSTINGS_ON_A_PAGE = 50;
const HOMES = {
  avr: ["avr", "AVR page"],
  worksheet: ["worksheets", "AVR worksheets"],
  category: ["worksheets", "AVR worksheets"],
  computed: ["worksheets", "AVR worksheets"],
  imr: ["imr", "IMR page"],
  grid: ["imr", "IMR page"],
  treaty: ["imr", "Reinsurance", { part: "treaties" }],
  withdrawals: ["imr", "Excess withdrawals", { part: "withdrawals" }],
  holdings: ["holdings", "Holdings"],
};

function inputs(trace, scope) {
  const total = { label: "Total", contribution: trace.value };
  const posted = trace.posting_count > 0 && {
    label: `${count(trace.posting_count, "posting")}, listed below`,
    contribution: trace.postings_total,
  };
  const href = (input) =>
    input.cell
      ? traceAt(input.cell, { ...scope, as_of: input.as_of })
      : input.event_id && eventNamed(input.event_id);
  const dated = (input) => input.cell && input.as_of !== trace.as_of && ` (${day(input.as_of)})`;
  return table(
    [
      { title: "Input", value: (input) => [input.label, dated(input)], href, kind: "wide" },
      {
        title: "Value",
        value: "value",
        kind: (input) => (input.unit === "ratio" ? "factor" : "cents"),
        href,
      },
      trace.additive && { title: "Adds to this figure", value: "contribution", kind: "cents" },
    ],
    [...trace.inputs, posted, trace.additive && total].filter(Boolean),
    { label: "Inputs", rowClass: (row) => row === total && "total" },
  );
}

function postings(trace, offset) {
  const rest = trace.not_shown_count > 0 && {
    text: `${count(trace.not_shown_count, "posting")} on other pages`,
    contribution: trace.not_shown_total,
  };
  const total = { text: "All postings", contribution: trace.postings_total };
  const partial = trace.postings.some((posting) => posting.amount !== posting.contribution);
  const listed = table(
    [
      { title: "Date", value: "date", kind: "date" },
      eventColumn,
      trace.postings.some((posting) => posting.security) && securityColumn,
      { title: "Why it is here", value: (row) => row.text ?? reasons(row) },
      partial && { title: "Posted", value: "amount", kind: "cents" },
      { title: partial ? "Counted here" : "Amount", value: "contribution", kind: "cents" },
    ],
    [...trace.postings, rest, total].filter(Boolean),
    { label: "Postings", rowClass: (row) => (row === total ? "total" : row === rest && "memo") },
  );
  const shown =
    trace.postings.length > 0
      ? `${number(offset + 1)} to ${number(offset + trace.postings.length)}`
      : "None";
  return card(
    { title: "Postings", note: `${shown} of ${number(trace.posting_count)}, largest first` },
    listed,
    pager(
      [
        offset > 0 && "Larger",
        changed({ offset: Math.max(0, offset - POSTINGS_ON_A_PAGE) || null }),
      ],
      [trace.next_offset != null && "Smaller", changed({ offset: trace.next_offset })],
    ),
  );
}

export default {
  name: "trace",
  title: "Trace",
  under: ({ cell = "" }) => HOMES[cell.split("/")[0]]?.[0],
  async render({ ask, asOf, parameters: { cell, account, segment, offset }, setHeading }) {
    if (!cell)
      return empty(
        "No figure is chosen",
        "Choose one on the ",
        link(pageAt("avr"), "AVR page"),
        " or any other.",
      );
    const scope = { account, segment };
    const trace = await ask("Explain", { cell, ...scope, offset, page_size: POSTINGS_ON_A_PAGE });
    const [view, title, fields] = HOMES[cell.split("/")[0]] ?? [];
    setHeading(
      trace.label,
      view && [link(pageAt(view, { ...scope, ...fields }), title), " · "],
      `Trace, as of ${day(asOf)}`,
    );
    return [
      el(
        "section",
        { class: "card working" },
        el("strong", {}, trace.unit === "ratio" ? exact(trace.value, 4) : dollars(trace.value, 2)),
        facts([
          ["Formula", trace.formula],
          ["Source", trace.citation],
          ["Account", account],
          ["Segment", segment],
          ["Cell", el("code", {}, trace.cell)],
        ]),
      ),
      trace.inputs.length > 0 &&
        card({ title: "Inputs", note: "Choose one to follow it further." }, inputs(trace, scope)),
      trace.posting_count > 0 && postings(trace, Number(offset ?? 0)),
      trace.inputs.length + trace.posting_count === 0 &&
        trace.additive &&
        empty("Nothing has been posted to this figure"),
    ];
  },
};
