// A backup as an .xlsx, whose numbers no locale changes, by the same rules as backup_files.py on the PC.

import { crc32 } from "./filenames.js";

const HEADING = "\nparam,index,set,name,value,unit,text,note\r\n";
const NUMERIC_COLUMNS = [1, 2, 4];
const NOTE_COLUMN = 7;
const SCHEMAS = "http://schemas.openxmlformats.org";
const RELATIONS = `${SCHEMAS}/officeDocument/2006/relationships`;
const SHEETS = `xmlns="${SCHEMAS}/spreadsheetml/2006/main"`;
const TYPE = "application/vnd.openxmlformats-";

const shorts = (...numbers) => Uint16Array.from(numbers);
const longs = (...numbers) => Uint32Array.from(numbers);

// Each file is a name with its text or bytes. They are stored as they are, and dated 1980-01-01.
export function zip(files, type = `${TYPE}officedocument.spreadsheetml.sheet`) {
  const [content, directory] = [[], []];
  for (const [name, text] of files) {
    const data = typeof text === "string" ? new TextEncoder().encode(text) : text;
    const head = [shorts(20, 0, 0, 0, 33), longs(crc32(data), data.length, data.length), shorts(name.length, 0)];
    directory.push("PK\x01\x02", shorts(20), ...head, shorts(0, 0, 0), longs(0, new Blob(content).size), name);
    content.push("PK\x03\x04", ...head, name, data);
  }
  const places = longs(new Blob(directory).size, new Blob(content).size);
  const end = ["PK\x05\x06", shorts(0, 0, files.length, files.length), places, shorts(0)];
  return new Blob([...content, ...directory, ...end], { type });
}

function rowsOf(csv) {
  const rows = [[]];
  for (const [, quoted, plain, end] of csv.matchAll(/(?:"((?:[^"]|"")*)"|([^,\r\n]*))(,|\r?\n|$)/g)) {
    rows[rows.length - 1].push(quoted?.replaceAll('""', '"') ?? plain);
    if (end !== ",") rows.push([]);
  }
  return rows;
}

// Text is stored as text, so it is never a formula.
function cellXml(cell, column, row) {
  const place = `r="${String.fromCharCode(65 + column)}${row}"`;
  if (NUMERIC_COLUMNS.includes(column) && /^-?\d+(\.\d+)?$/.test(cell)) return `<c ${place}><v>${cell}</v></c>`;
  const text = column === NOTE_COLUMN ? cell.replace(/(, )?saved as .*/, "") : cell;
  const escaped = text.replace(/\p{Cc}/gu, " ").replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);
  return text && `<c ${place} t="inlineStr"><is><t xml:space="preserve">${escaped}</t></is></c>`;
}

const relation = (type, target) =>
  `<Relationships xmlns="${SCHEMAS}/package/2006/relationships">` +
  `<Relationship Id="r1" Type="${RELATIONS}/${type}" Target="${target}"/></Relationships>`;
const part = (name, type) =>
  `<Override PartName="/xl/${name}.xml" ContentType="${TYPE}officedocument.spreadsheetml.${type}+xml"/>`;

// Only the bridge's own layout shows which cells are numbers.
export async function asWorkbook(file) {
  const csv = await file.text();
  if (!csv.startsWith("format,") || !csv.includes(HEADING)) {
    throw new Error("Only a backup as the bridge wrote it can become a workbook. Download this one as it is.");
  }
  const rows = rowsOf(csv).map(
    (cells, at) => `<row r="${at + 1}">${cells.map((cell, column) => cellXml(cell, column, at + 1)).join("")}</row>`,
  );
  return zip([
    [
      "[Content_Types].xml",
      `<Types xmlns="${SCHEMAS}/package/2006/content-types">` +
        `<Default Extension="rels" ContentType="${TYPE}package.relationships+xml"/>` +
        `${part("workbook", "sheet.main")}${part("worksheets/sheet1", "worksheet")}</Types>`,
    ],
    ["_rels/.rels", relation("officeDocument", "xl/workbook.xml")],
    ["xl/_rels/workbook.xml.rels", relation("worksheet", "worksheets/sheet1.xml")],
    [
      "xl/workbook.xml",
      `<workbook ${SHEETS} xmlns:r="${RELATIONS}"><sheets><sheet name="Backup" sheetId="1" r:id="r1"/></sheets></workbook>`,
    ],
    [
      "xl/worksheets/sheet1.xml",
      `<worksheet ${SHEETS}><cols><col min="4" max="4" width="40" customWidth="1"/></cols>` +
        `<sheetData>${rows.join("")}</sheetData></worksheet>`,
    ],
  ]);
}
