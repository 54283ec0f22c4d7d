// The layouts of the AVR and IMR pages, for any figures that come in their shape.

import { SUB_COMPONENTS } from "./format.js";
import { table } from "./table.js";
import { AVR_LABELS, IMR_LABELS } from "./terms.js";

const AVR_ROWS = { 8: "subtotal", 9: "memo", 10: "memo", 12: "subtotal", 16: "total" };
const IMR_ROWS = { 4: "subtotal", 6: "total" };

export const AVR_COLUMNS = { ...SUB_COMPONENTS, total: "Total" };

function page(labels, rowClasses, columns, label) {
  const items = [
    { title: "Line", kind: "line", value: (line) => line },
    { title: "Item", value: (line) => labels[line] },
  ];
  const figures = columns.map((column) => ({ kind: "money", ...column }));
  return table([...items, ...figures], Object.keys(labels), { label, rowClass: (line) => rowClasses[line] });
}

/** columns: [{title, value: line number => amount, href: line number => address}]. */
export const avrPage = (columns) => page(AVR_LABELS, AVR_ROWS, columns, "Asset Valuation Reserve");
export const imrPage = (columns) => page(IMR_LABELS, IMR_ROWS, columns, "Interest Maintenance Reserve");
