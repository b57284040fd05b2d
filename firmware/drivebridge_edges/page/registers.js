// Which of a plain Modbus device's four tables is meant, and how its registers are read.

import { field, row, select } from "./widgets.js";

const TABLES = [
  ["holding", "Holding"],
  ["input", "Input"],
  ["coil", "Coil"],
  ["discrete", "Discrete"],
];
const BIT_TABLES = ["coil", "discrete"];
const TYPES = ["u16", "i16", "u32", "i32", "f32", "u32le", "i32le", "f32le"].map((type) => [type, type]);

// Gives the two fields as `element`, and `args()` for a request. Other families have no such choice.
// A favourite brings its own table, which is `fixed`.
export function registerChoice(drive, onChange, fixed) {
  if (drive.family !== "modbus") return null;
  const table = select(TABLES, { onchange });
  const type = select(TYPES, { onchange, disabled: BIT_TABLES.includes(fixed) });
  if (fixed) Object.assign(table, { value: fixed, disabled: true });

  function onchange() {
    type.disabled = BIT_TABLES.includes(table.value);
    onChange();
  }

  return {
    element: row(field("Table", table), field("Type", type)),
    args: () => ({ table: table.value, ...(!type.disabled && { type: type.value }) }),
  };
}
