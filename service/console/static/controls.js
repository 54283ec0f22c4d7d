// The bar that chooses the company and the two times: the as-of date, and what was known when.

import { changed, companyAt, go, parameters } from "./address.js";
import { el, put } from "./dom.js";
import { number, quarterEnd } from "./format.js";

const TYPING_MILLISECONDS = 350;
const typing = new Map(); // the timer of each control whose change is not yet in the address

/** An RFC 3339 instant or a date, as a datetime-local control holds it, in UTC. */
function inUtc(knownAt = "") {
  const time = new Date(knownAt.length === 10 ? `${knownAt}T23:59:59Z` : knownAt);
  return Number.isNaN(time.getTime()) ? "" : time.toISOString().slice(0, 19);
}

/** A date control reports a change at each key, so wait for a pause or for Enter. */
function input(name, attributes, fieldsOf) {
  const apply = () => {
    clearTimeout(typing.get(control));
    typing.delete(control);
    if (control.validity.valid) go(changed(fieldsOf(control.value)));
  };
  const control = el("input", {
    id: name,
    name,
    ...attributes,
    onchange: () => {
      clearTimeout(typing.get(control));
      typing.set(control, setTimeout(apply, control.type === "number" ? 0 : TYPING_MILLISECONDS));
    },
    onkeydown: (event) =>
      event.key === "Enter" && control.type !== "number" && control.reportValidity() && apply(),
  });
  return control;
}

const group = (label, id, ...content) =>
  el("div", { class: "control" }, el("label", { for: id }, label), el("div", {}, content));

export function mountControls(bar) {
  const asOf = input("as_of", { type: "date", min: "1900-01-01", max: "2199-12-31" }, (date) => ({
    as_of: date,
  }));
  const knownAt = input(
    "known_at",
    { type: "datetime-local", step: 1, min: "1900-01-01T00:00", max: "2199-12-31T23:59" },
    (time) => ({
      known_at: time && `${time.length === 16 ? `${time}:00` : time}Z`,
      at_position: null,
    }),
  );
  const position = input("at_position", { type: "number", min: 0, step: 1 }, (at) => ({
    at_position: at,
    known_at: null,
  }));
  const company = el("select", { id: "company", onchange: () => go(companyAt(company.value)) });
  const cents = el("input", {
    type: "checkbox",
    onchange: () => go(changed({ cents: cents.checked ? 1 : null })),
  });
  const last = el("span", { class: "of" });
  const latest = el(
    "button",
    { onclick: () => go(changed({ known_at: null, at_position: null })) },
    "Latest",
  );

  function step(quarters) {
    if (!asOf.value) return;
    const within = quarters > 0 && quarterEnd(asOf.value) !== asOf.value;
    go(changed({ as_of: quarterEnd(asOf.value, within ? 0 : quarters) }));
  }
  const stepper = (quarters, label, sign) =>
    el(
      "button",
      { class: "step", "aria-label": label, title: label, onclick: () => step(quarters) },
      sign,
    );

  put(
    bar,
    group("Company", "company", company),
    group(
      "As of",
      "as_of",
      stepper(-1, "Previous quarter end", "‹"),
      asOf,
      stepper(1, "Next quarter end", "›"),
    ),
    group("Known at (UTC)", "known_at", knownAt),
    group("or position", "at_position", position, last, latest),
    el(
      "div",
      { class: "tools" },
      el("label", { class: "check" }, cents, "Cents"),
      el("button", { onclick: () => print() }, "Print"),
    ),
  );

  // Setting a date control's value, even to the same one, would undo what is being typed.
  const set = (control, value) => {
    if (!typing.has(control) && control.value !== value && `${control.value}:00` !== value)
      control.value = value;
  };
  return {
    step,
    show({ asOf: date, outline, companies }) {
      const now = parameters();
      const name = now.company ?? "main";
      const names = [...new Set([...companies, name])];
      put(
        company,
        names.map((one) => el("option", { value: one, selected: one === name }, one)),
      );
      set(asOf, date ?? "");
      set(knownAt, inUtc(now.known_at));
      set(position, now.at_position ?? "");
      position.placeholder = outline?.position ?? "";
      put(last, outline && `of ${number(outline.last_position)}`);
      latest.disabled = !now.known_at && !now.at_position;
      cents.checked = "cents" in now;
    },
  };
}
