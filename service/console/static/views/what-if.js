// The effect of proposed events, which are kept in the address and never stored.

import { changed, go } from "../address.js";
import { Refusal } from "../api.js";
import { changeTable, traceOf } from "../changes.js";
import { el, put } from "../dom.js";
import { day, dollars, words } from "../format.js";
import { banner, card, empty, failure, field, tiles } from "../parts.js";
import { effectsTable, gist } from "../postings.js";
import { table } from "../table.js";
import { ASSET_CLASSES } from "../terms.js";

// The common proposals. A name that ends in ? may be left blank.
const FORMS = {
  sale: ["security", "lot?", "quantity", "consideration"],
  purchase: [
    "security",
    "lot",
    "asset_class",
    "quantity",
    "book_value",
    "designation?",
    "maturity?",
  ],
  rating_change: ["security", "lot?", "designation"],
  impairment: ["security", "lot", "book_value"],
};
const AMOUNTS = ["quantity", "consideration", "book_value"];
const TOKENS = /"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g;

const linesOf = (text = "") => text.split("\n").filter((line) => line.trim());
const proposing = (lines) => changed({ events: lines.join("\n") });

function eventOf(line, index) {
  let event = null;
  try {
    // Numbers are quoted first, as JSON.parse would make floats of them.
    event = JSON.parse(
      line.replace(TOKENS, (token) => (token.startsWith('"') ? token : `"${token}"`)),
    );
  } catch {
    // Reported below, with its row.
  }
  if (event?.constructor !== Object)
    throw new Refusal("INVALID_INPUT", [{ row: index + 1, cause: "is not one JSON object" }]);
  return { id: `proposed-${index + 1}`, ...event };
}

function addition(asOf, lines) {
  const terms = el("div", { class: "terms" });
  const term = (spelt) => {
    const name = spelt.replace("?", "");
    const given = {
      value: "",
      required: name === spelt,
      placeholder: name !== spelt && "Optional",
    };
    const options = name === "asset_class" && ASSET_CLASSES.map((one) => [one, words(one)]);
    return field(words(name), name, {
      ...given,
      options,
      type: name === "maturity" && "date",
      inputmode: AMOUNTS.includes(name) && "decimal",
    });
  };
  const choose = (type) => put(terms, FORMS[type].map(term));
  const ungrouped = (text) =>
    /^\$?\d{1,3}(,\d{3})*(\.\d+)?$/.test(text) ? text.replace(/[$,]/g, "") : text;
  const onsubmit = (submission) => {
    submission.preventDefault();
    const typed = [...new FormData(submission.target)].map(([name, text]) => [
      name,
      AMOUNTS.includes(name) ? ungrouped(text.trim()) : text.trim(),
    ]);
    go(proposing([...lines, JSON.stringify(Object.fromEntries(typed.filter(([, text]) => text)))]));
  };
  choose("sale");
  return el(
    "form",
    { class: "filters", onsubmit },
    field("Type", "type", {
      options: Object.keys(FORMS).map((type) => [type, words(type)]),
      onchange: (change) => choose(change.target.value),
    }),
    field("Date", "date", { type: "date", value: asOf, required: true }),
    terms,
    el("button", { class: "primary" }, "Add"),
  );
}

function editor(lines, open) {
  const text = el(
    "textarea",
    { rows: 5, spellcheck: "false", "aria-label": "Events as JSON Lines" },
    lines.join("\n"),
  );
  return el(
    "details",
    { open },
    el("summary", {}, "Write any event, such as a treaty, as JSON Lines"),
    text,
    el("button", { onclick: () => go(proposing(linesOf(text.value))) }, "Try these"),
  );
}

function proposalTable(events, lines) {
  const remove = ({ index }) =>
    el("button", { onclick: () => go(proposing(lines.toSpliced(index, 1))) }, "Remove");
  const text =
    (name, shown = String) =>
    ({ event }) =>
      typeof event[name] === "string" && shown(event[name]);
  return table(
    [
      { title: "Row", value: ({ index }) => index + 1, kind: "line" },
      { title: "Date", value: text("date"), kind: "short" },
      { title: "Event", value: text("type", words) },
      { title: "Security", value: text("security"), kind: "code" },
      { title: "Lot", value: text("lot"), kind: "code" },
      { title: "Details", value: ({ event }) => gist(event) },
      { title: "", value: remove, kind: "line" },
    ],
    events.map((event, index) => ({ event, index })),
    { label: "Proposal" },
  );
}

async function outcome({ ask, asOf }, events) {
  const report = await ask("WhatIf", { events });
  const reserve = (label, { before, after, change }) => ({
    label,
    value: dollars(change),
    detail: `From ${dollars(before)} to ${dollars(after)}`,
  });
  const sides = (href) => [
    ["Now", "before", href],
    ["With the proposal", "after"],
    ["Change", "change"],
  ];
  const largest =
    report.posting_count > report.postings.length && `The ${report.postings.length} largest`;
  return [
    tiles([
      reserve("Change in the AVR", report.avr),
      reserve("Change in the IMR", report.imr),
      {
        label: "Change in net income",
        value: dollars(report.net_income),
        detail: `Through ${day(asOf)}`,
      },
      { label: "Change in surplus", value: dollars(report.surplus), detail: "After both reserves" },
    ]),
    card("In the statement", changeTable(report.summary, sides())),
    card(
      "On the AVR and IMR pages",
      changeTable(
        report.changes,
        sides((change) => traceOf(change, { at_position: null, known_at: null })),
      ),
    ),
    card({ title: "What it would post", note: largest }, effectsTable(report.postings)),
  ];
}

export default {
  name: "what-if",
  title: "What if",
  group: "Investments",
  order: 40,
  async render(context) {
    const { asOf, outline, parameters, setHeading } = context;
    setHeading(
      null,
      `The effect at ${day(asOf)} of events that have not happened. Nothing is stored.`,
    );
    const lines = linesOf(parameters.events);
    let [events, result] = [
      [],
      empty(
        "Nothing is proposed yet",
        "Add a trade or a downgrade to see its effect on both reserves and on surplus.",
      ),
    ];
    try {
      events = lines.map(eventOf);
      if (events.length > 0) result = await outcome(context, events);
    } catch (error) {
      result = failure(error);
    }
    return [
      outline.position < outline.last_position &&
        banner(
          "warn",
          "A proposal is always tried on the latest ledger, whatever position is chosen.",
        ),
      card(
        "Proposal",
        events.length > 0 && proposalTable(events, lines),
        el(
          "div",
          { class: "stack entry" },
          addition(asOf, lines),
          editor(lines, events.length < lines.length),
        ),
      ),
      result,
    ];
  },
};
