// The log: a search of its events, one event, and the history of a security or a lot.

import { changed, eventAt, eventNamed, pageAt, securityAt } from "../address.js";
import { Refusal } from "../api.js";
import { count, day, instant, number, words } from "../format.js";
import { badge, banner, card, code, columns, empty, facts, failure, field, filters, link, note, pager, stack } from "../parts.js";
import {
  aside, cellAt, destination, effect, effectsTable, eventTable, fieldText, gist, lateBadge, placeColumns, recordedCell, typeCell,
} from "../postings.js";
import { table } from "../table.js";
import { EVENT_TYPES } from "../terms.js";
import { lotTable } from "./holdings.js";

const EVENTS_ON_A_PAGE = 50;
const ITEMS_SHOWN = 200;

async function voidedAmong(ask, events) {
  const targets = new Set();
  for (let after = events.at(-1)?.position; after != null; ) {
    const page = await ask("ReadEvents", { types: ["void"], after_position: after, page_size: 5000 });
    for (const { event } of page.events) targets.add(event.target);
    after = page.next_position;
  }
  return targets;
}

async function results({ ask, outline, parameters }) {
  const { text, type, security, from, to, actor, before } = parameters;
  const page = await ask("ReadEvents", {
    text,
    security,
    actor,
    types: type && [type],
    from_date: from,
    to_date: to,
    newest_first: true,
    page_size: EVENTS_ON_A_PAGE,
    at_position: Number(before) < outline.position ? before : outline.position,
  });
  if (page.events.length === 0) return empty("No events match", "Widen the search, or ", link(pageAt("events"), "clear it"), ".");
  const voided = await voidedAmong(ask, page.events);
  return card(
    { title: "Matching events", note: "The last recorded come first." },
    eventTable(page.events, voided),
    pager([before && "Newest", changed({ before: null })], [page.next_position && "Older", changed({ before: page.next_position })]),
  );
}

const search = {
  name: "events",
  title: "Events",
  group: "Investments",
  order: 30,
  async render(context) {
    context.setHeading(null, `Every event through position ${number(context.outline.position)}, whatever its date`);
    const fields = [
      field("Any text", "text", { type: "search", placeholder: "Id, lot, description…" }),
      field("Type", "type", { options: [["", "Any"], ...EVENT_TYPES.map((name) => [name, words(name)])] }),
      field("Security", "security"),
      field("From", "from", { type: "date" }),
      field("To", "to", { type: "date" }),
      field("Recorded by", "actor"),
    ];
    return [filters(fields, { submit: "Search", reset: ["before"] }), await results(context).catch(failure)];
  },
};

/** A field's value, with lists and maps as tables. */
function shown(name, value) {
  if (typeof value !== "object") return fieldText(name, value);
  const entries = Object.entries(value);
  const rest = entries.length > ITEMS_SHOWN && note(`The first ${ITEMS_SHOWN} of ${number(entries.length)}. The command statledger events prints all.`);
  const items = entries.slice(0, ITEMS_SHOWN);
  if (!Array.isArray(value)) return [facts(items.map(([key, item]) => [key, shown(name, item)])), rest];
  if (items.every(([, item]) => typeof item !== "object")) return [items.map(([, item]) => fieldText(name, item)).join(", "), rest];
  const keys = [...new Set(items.flatMap(([, item]) => Object.keys(item)))];
  const column = (key) => ({ title: words(key), value: ([, item]) => item[key] != null && shown(key, item[key]) });
  return [table(keys.map(column), items, { first: 12 }), rest];
}

function terms(event) {
  const links = {
    security: securityAt(event.security),
    lot: event.security && securityAt(event.security, event.lot),
    new_security: securityAt(event.new_security),
    target: eventNamed(event.target),
    figures: eventNamed(event.figures),
  };
  const value = (name, item) => (links[name] ? link(links[name], item) : name === "date" ? day(item) : shown(name, item));
  return facts(Object.entries(event).flatMap(([name, item]) => (name === "type" ? [] : [[words(name), value(name, item)]])));
}

const designations = (changes) => changes.map(({ lot, previous, designation }) => `${lot}: ${previous ? `${previous} → ` : ""}${designation ?? "none"}`);

function revisions(entry, asOf) {
  const { event } = entry.recorded;
  return card(
    { title: "Later revisions", note: "What events recorded since have added to or taken from its postings" },
    table(
      [
        { title: "Position", value: (row) => number(row.position), kind: "line" },
        { title: "By event", value: "event_id", href: (row) => eventAt(row.position) },
        { title: "Lot", value: "lot", kind: "code" },
        { title: "Posted to", value: (row) => words(row.measure.replace(/^imr_.*/, "imr").replace(/^book$/, "book_value")) },
        { title: "Change", value: "amount", kind: "cents", href: (row) => cellAt({ ...row, date: event.date, account: event.account }, asOf) },
      ],
      entry.revisions,
      { first: 25 },
    ),
  );
}

async function idAt(ask, position) {
  const found = /^[1-9]\d*$/.test(position) && (await ask("ReadEvents", { after_position: Number(position) - 1, page_size: 1 })).events[0];
  if (!found) throw new Refusal("NOT_FOUND", [{ cause: `No event had been recorded at position ${position} by the time chosen.` }]);
  return found.event.id;
}

const one = {
  name: "event",
  title: "Event",
  under: () => "events",
  async render({ ask, asOf, parameters, setHeading }) {
    if (!parameters.id && !parameters.position) return empty("No event is chosen", link(pageAt("events"), "Search the events"));
    const id = parameters.id ?? (await idAt(ask, parameters.position));
    const { entries } = await ask("GetHistory", { event_id: id });
    const entry = entries.find(({ recorded }) => recorded.event.id === id);
    const { recorded, voided_by: voiding, postings } = entry;
    const { event } = recorded;
    setHeading(
      [words(event.type), event.security && ` of ${event.security}`],
      link(pageAt("events"), "Events"),
      ` · Position ${number(recorded.position)}, effective ${day(event.date)}`,
    );
    const lot = event.security && (await ask("ReadEvents", { security: event.security, types: ["purchase"], page_size: 1 })).events[0];
    const record = facts([
      ["Recorded by", recorded.actor],
      ["Recorded at", instant(recorded.recorded_at)],
      ["Position", number(recorded.position)],
      ["Hash", code(recorded.hash)],
    ]);
    const largest = postings.length < entry.posting_count && `The ${postings.length} largest of ${number(entry.posting_count)}`;
    return [
      voiding &&
        banner("bad", "Voided by ", link(eventAt(voiding.position), voiding.event.id), ` (${voiding.actor}, ${instant(voiding.recorded_at)}): `, voiding.event.reason),
      entry.closed_period && banner("warn", `Recorded after ${day(entry.closed_period)} was closed. `, link(pageAt("filed", { as_of: entry.closed_period }), "Filed and restated")),
      columns(
        card({ title: "As sent", note: !event.description && lot?.event.description }, terms(event)),
        stack(card("Record", record), entry.designations.length > 0 && card("Designations set", note(designations(entry.designations).join(", ")))),
      ),
      card({ title: "What it posted", note: largest }, effectsTable(postings, asOf)),
      entry.revisions.length > 0 && revisions(entry, asOf),
    ];
  },
};

function timeline(entries, asOf) {
  const effects = ({ postings, designations: changes }) => [
    postings.slice(0, 4).map((posting) => effect(destination(posting), posting.amount, cellAt(posting, asOf))),
    postings.length > 4 && aside(`and ${count(postings.length - 4, "more posting")}`),
    changes.length > 0 && aside(designations(changes.slice(0, 4)).join(", "), changes.length > 4 && ", …"),
  ];
  return table(
    [
      ...placeColumns((row) => row.recorded),
      { title: "Event", value: (row) => typeCell(row.recorded, row.voided_by && badge("Voided", "bad"), lateBadge(row.closed_period)) },
      { title: "Details", value: ({ recorded: { event } }) => [gist(event), event.lot && aside(`Lot ${event.lot}`)] },
      { title: "Effect", value: effects },
      { title: "Recorded", value: (row) => recordedCell(row.recorded), kind: "short" },
    ],
    entries,
    { label: "History", rowClass: (row) => row.voided_by && "voided" },
  );
}

const history = {
  name: "history",
  title: "History",
  under: () => "lots",
  async render({ ask, asOf, parameters: { security, lot, after }, setHeading }) {
    if (!security && !lot) return empty("No security is chosen", link(pageAt("lots"), "Choose a lot"));
    const page = await ask("GetHistory", { security, lot, after_position: after });
    const { lots } = await ask("ListLots", { security: page.security, page_size: 5000 });
    const held = lots.filter((one) => !lot || one.lot === lot);
    const description = [...held, ...page.entries.map((entry) => entry.recorded.event)].find((one) => one.description)?.description;
    setHeading(
      [page.security, lot && `, lot ${lot}`],
      description ?? "History",
      lot && [" · ", link(securityAt(page.security), "All its lots")],
    );
    return [
      card(`Held on ${day(asOf)}`, lotTable(held, "Nothing is held on this date", 12)),
      card(
        { title: "History", note: "In the order recorded, whatever the date" },
        timeline(page.entries, asOf),
        pager([after && "First page", changed({ after: null })], [page.next_position && "Later events", changed({ after: page.next_position })]),
      ),
    ];
  },
};

export default [search, one, history];
