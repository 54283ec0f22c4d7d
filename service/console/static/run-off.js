// The chart of the IMR's releases by year, split by maturity band.

import { barChart } from "./charts.js";
import { isZero, sum, yearOf } from "./format.js";
import { empty } from "./parts.js";
import { BANDS } from "./terms.js";

const OTHERS = {
  opening: "Opening",
  filed: "As filed",
  liability: "Liabilities",
  treaty: "Treaties",
};

export const bandName = ({ band, source }) =>
  band ? `${band} yr` : (OTHERS[source] ?? "Seriatim");

/** From a GetImrUnamortized answer. */
export function runOffChart({ as_of: asOf, amounts }, height) {
  if (amounts.length === 0) return empty("Nothing is left to amortize");
  const years = Array.from(
    { length: Math.max(...amounts.map((one) => one.releases.length)) },
    (_, n) => yearOf(asOf) + n,
  );
  const releases = (members) =>
    years.map((_, index) => sum(members.map((one) => one.releases[index])));
  const names = new Set([...BANDS.map((band) => bandName({ band })), ...amounts.map(bandName)]);
  const series = [...names]
    .map((name, index) => ({
      name,
      tone: index < BANDS.length ? `band-${index}` : [2, 4, 3, 7, 8][(index - BANDS.length) % 5],
      values: releases(amounts.filter((one) => bandName(one) === name)).map((amount) =>
        isZero(amount) ? null : amount,
      ),
    }))
    .filter((one) => one.values.some(Boolean));
  return barChart({
    label: "The IMR's release in each year, by maturity band",
    x: years,
    height,
    series: [...series, { name: "Net", values: releases(amounts), style: "marker", tone: "ink" }],
  });
}
