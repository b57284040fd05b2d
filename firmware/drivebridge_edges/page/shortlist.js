// The rows that stand above the whole table: the favourites and common settings, or the best matches of a search.

import { request } from "./link.js";

const BEST_MATCHES = 8;
const PAGE_ROWS = 32;

export async function commonSettings(family) {
  const rows = [];
  for (let offset = 0; offset !== null; ) {
    const page = await request("params", { family, common: true, brief: true, offset, limit: PAGE_ROWS });
    rows.push(...page.params);
    offset = page.next;
  }
  return rows;
}

// With a `group`, the best of those that are in it.
export async function bestMatches(family, search, group) {
  const [params, notes] = [[], []];
  for (let offset = 0; offset !== null && params.length < BEST_MATCHES; ) {
    const page = await request("params", { family, search, brief: true, offset, limit: group ? PAGE_ROWS : BEST_MATCHES });
    params.push(...page.params.filter((row) => !group || (row.group || "Other") === group));
    notes.push(...(offset ? [] : (page.notes ?? [])));
    offset = page.next;
  }
  return { params: params.slice(0, BEST_MATCHES), notes };
}

// `number` is a keypad number, or # and an index.
export function namedRow(family, number) {
  const wanted = number.startsWith("#") ? { index: Number(number.slice(1)) } : { param: number };
  return request("params", { family, brief: true, ...wanted });
}

// `change` is `add` or `remove` with a row's index, or nothing.
export async function favourites(family, change) {
  return (await request("favourites", { family, ...change })).favourites;
}
