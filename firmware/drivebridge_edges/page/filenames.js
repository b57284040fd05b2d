// Names for files on the bridge, which takes plain letters alone. The rules are those of naming.py.

import { dateNow } from "./dom.js";

const MAX_STEM = 44;
const SPELT_OUT = { Ä: "Ae", Ö: "Oe", Ü: "Ue", ä: "ae", ö: "oe", ü: "ue", ß: "ss", Æ: "Ae", æ: "ae", Œ: "Oe", œ: "oe" };

export function crc32(bytes) {
  let sum = -1;
  for (const byte of bytes) {
    sum ^= byte;
    for (let bit = 0; bit < 8; bit++) sum = (sum >>> 1) ^ (sum & 1 ? 0xedb88320 : 0);
  }
  return ~sum >>> 0;
}

// "Förderband 1.2" gives Foerderband-1.2.csv, and a phone's "pump (1).csv" gives pump-1.csv.
// Where letters are lost or cut off, a checksum keeps two names apart. `tail` is never cut.
export function fileName(text, tail = "") {
  const name = text.normalize().replace(/\.(csv|tsv|txt|xlsx|xlsm)$/i, "");
  const spelt = [...name].map((letter) => SPELT_OUT[letter] ?? letter.normalize("NFD").replace(/\p{M}/gu, "")).join("");
  const plain = spelt.replace(/([^\w.-]|\.{2,})+/g, "-").replace(/^[-_.]+|[-.]+$/g, "");
  const room = MAX_STEM - tail.length;
  if (plain && plain.length <= room && !/[^ -~]/.test(spelt)) return `${plain}${tail}.csv`;
  const checksum = (crc32(new TextEncoder().encode(name)) & 0xffff).toString(16).padStart(4, "0");
  return `${plain.slice(0, room - 5) || "name"}-${checksum}${tail}.csv`;
}

export const datedName = (text) => fileName(text, `-${dateNow().slice(0, 16).replace(":", "").replace("T", "-")}`);
