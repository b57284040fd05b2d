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

export const bestMatches = (family, search) => request("params", { family, search, brief: true, limit: BEST_MATCHES });

// `number` is a keypad number, or # and an index.
export function namedRow(family, number) {
  const wanted = number.startsWith("#") ? { index: Number(number.slice(1)) } : { param: number };
  return request("params", { family, brief: true, ...wanted });
}

// `change` is `add` or `remove` with a row's index, or nothing.
export async function favourites(family, change) {
  return (await request("favourites", { family, ...change })).favourites;
}
