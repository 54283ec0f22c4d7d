// The AVR page and its worksheets.

import { traceAt } from "../address.js";
import { SUB_COMPONENTS } from "../format.js";
import { accountField, card, filters } from "../parts.js";
import { table } from "../table.js";
import { AVR_LABELS } from "../terms.js";

export default {
  name: "avr",
  title: "AVR",
  heading: "Asset Valuation Reserve",
  group: "Statement",
  order: 20,
  async render({ ask, outline, parameters: { account } }) {
    const { lines } = await ask("GetAvr", { account });
    const columns = Object.entries({ ...SUB_COMPONENTS, total: "Total" }).map(([name, title]) => ({
      title,
      kind: "money",
      value: (line) => lines[line][name],
      href: (line) => traceAt(`avr.${line}.${name}`, { account }),
    }));
    const items = [
      { title: "Line", kind: "line", value: (line) => line },
      { title: "Item", value: (line) => AVR_LABELS[line] },
    ];
    const rowClass = (line) => ({ 8: "subtotal", 9: "memo", 10: "memo", 12: "subtotal", 16: "total" })[line];
    return [
      filters([accountField(outline.accounts, "All accounts, as filed")]),
      card("The year to date", table([...items, ...columns], Object.keys(AVR_LABELS), { rowClass })),
    ];
  },
};
