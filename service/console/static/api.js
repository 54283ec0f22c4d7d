// Calls the ledger's operations.

import { REQUEST_FIELDS } from "./terms.js";

export class Refusal extends Error {
  constructor(code, problems) {
    super(problems.map((problem) => problem.cause).join("\n"));
    Object.assign(this, { code, problems });
  }
}

export async function call(name, fields, signal) {
  const given = Object.entries(fields).filter(([, value]) => value != null && value !== "");
  let response;
  try {
    response = await fetch(`api/${name}`, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(Object.fromEntries(given)),
      signal,
    });
  } catch (error) {
    if (signal?.aborted) throw error;
    throw new Refusal("UNREACHABLE", [
      { cause: "Check your connection, and that the server is running." },
    ]);
  }
  if (response.ok) return response.json();
  if (response.headers.get("Content-Type") !== "application/json") {
    const code = response.status === 413 ? "LIMIT_EXCEEDED" : "UNREACHABLE";
    throw new Refusal(code, [
      { cause: `The server answered ${response.status} ${response.statusText}.` },
    ]);
  }
  const { code, problems } = await response.json();
  throw new Refusal(code, problems);
}

/** Asks at one company, date and position, so that all the parts of a page agree. */
export function asker(defaults, signal, onWarnings) {
  return async (name, fields = {}) => {
    const taken = Object.entries(defaults).filter(([field]) =>
      REQUEST_FIELDS[name]?.includes(field),
    );
    const answer = await call(name, { ...Object.fromEntries(taken), ...fields }, signal);
    onWarnings(answer.warnings ?? []);
    return answer;
  };
}
