// Runs the common Thumb instructions on plain memory, several times as fast as rp2040js does, with the same results
// and cycles. It stops before anything else: a peripheral, a rare instruction, the return from an exception.
const ROM_BYTES = 16 << 10;
const FLASH_BASE = 0x10000000;
const FLASH_BYTES = 16 << 20;
const RAM_BASE = 0x20000000;
const RAM_BYTES = 264 << 10;
const FLASH_AT = RAM_BYTES;
const ROM_AT = FLASH_AT + FLASH_BYTES;
const [SP, LR, PC] = [13, 14, 15];
const SIGN = 1 << 31;
export const LONGEST_CYCLES = 11;

// Where an address lies in the joint memory, or -1.
function place(address) {
  if ((address - RAM_BASE) >>> 0 < RAM_BYTES) return address - RAM_BASE;
  if ((address - FLASH_BASE) >>> 0 < FLASH_BYTES) return address - FLASH_BASE + FLASH_AT;
  return address >>> 0 < ROM_BYTES ? address + ROM_AT : -1;
}

function countBits(bits) {
  let count = 0;
  for (; bits; bits &= bits - 1) count++;
  return count;
}

function joinMemories(chip) {
  const joint = new ArrayBuffer(ROM_AT + ROM_BYTES + 4);
  const move = (name, at) => {
    const old = chip[name];
    (chip[name] = new old.constructor(joint, at, old.length)).set(old);
  };
  move('sram', 0);
  move('flash', FLASH_AT);
  move('bootrom', ROM_AT);
  chip.sramView = new DataView(joint, 0, RAM_BYTES);
  chip.flashView = new DataView(joint, FLASH_AT, FLASH_BYTES);
  chip.flash16 = new Uint16Array(joint, FLASH_AT, FLASH_BYTES / 2);
  return joint;
}

// Bit `condition` of entry NZCV says whether a branch is taken.
const TAKEN = Uint16Array.from({ length: 16 }, (_, flags) => {
  const [n, z, c, v] = [8, 4, 2, 1].map((bit) => !!(flags & bit));
  const holds = [z, c, n, v, c && !z, n === v, n === v && !z];
  return holds.reduce((bits, each, pair) => bits | ((each ? 1 : 2) << (2 * pair)), 0);
});

// Loads and stores are numbered as in their form with a register offset.
const [STR, STRH, STRB, LDRSB, LDR, LDRH, LDRB, LDRSH] = [0, 1, 2, 3, 4, 5, 6, 7];
const ALIGNMENT = Uint8Array.of(3, 1, 0, 0, 3, 1, 0, 1);
// What is left to do once an instruction is decoded.
const [NOTHING, SET_FLAGS, ADD, ACCESS] = [0, 1, 2, 3];

// Gives `sprint(limit)`, which gives the cycles that it has used: fewer than `limit`. It stops at the addresses in `hooks`.
export function sprinter(chip, hooks) {
  const joint = joinMemories(chip);
  const [bytes, halves, words] = [Uint8Array, Uint16Array, Int32Array].map((kind) => new kind(joint));
  const { core } = chip;
  const r = new Int32Array(core.registers.buffer);
  const [firstHook = -1, secondHook = -1, thirdHook = -1] = hooks;

  return (limit) => {
    if (core.interruptsUpdated) return 0;
    let [n, z, c, v] = [+core.N, +core.Z, +core.C, +core.V];
    let pc = r[PC];
    let used = 0;
    running: while (used + LONGEST_CYCLES < limit && pc !== firstHook && pc !== secondHook && pc !== thirdHook) {
      const code = place(pc);
      if (code < 0) break;
      const op = halves[code >> 1];
      const low = op & 7, middle = (op >> 3) & 7, high = (op >> 8) & 7, five = (op >> 6) & 31, eight = op & 255;
      let next = pc + 2, cycles = 1, rest = SET_FLAGS;
      let target = low, value = 0, addend = 0, carry = 0, kind = 0; // A `target` of -1 keeps only the flags.
      switch (op >> 11) {
        case 0: // LSLS
          value = r[middle] << five;
          if (five) c = (r[middle] >>> (32 - five)) & 1;
          break;
        case 1: // LSRS
          value = five ? (r[middle] >>> five) | 0 : 0;
          c = (r[middle] >>> (five - 1)) & 1;
          break;
        case 2: // ASRS
          value = r[middle] >> (five || 31);
          c = (r[middle] >>> (five - 1)) & 1;
          break;
        case 3: // ADDS, SUBS
          carry = (op >> 9) & 1;
          (rest = ADD), (value = r[middle]), (addend = (op & 0x400 ? five & 7 : r[five & 7]) ^ -carry);
          break;
        case 4: // MOVS
          (target = high), (value = eight);
          break;
        case 5: // CMP
          (rest = ADD), (target = -1), (value = r[high]), (addend = ~eight), (carry = 1);
          break;
        case 6: // ADDS
          (rest = ADD), (target = high), (value = r[high]), (addend = eight);
          break;
        case 7: // SUBS
          (rest = ADD), (target = high), (value = r[high]), (addend = ~eight), (carry = 1);
          break;
        case 8:
          if (op & 0x400) { // ADD, CMP, MOV, BX and BLX, with any register
            const source = (op >> 3) & 15;
            (rest = NOTHING), (target = ((op >> 4) & 8) | low), (value = r[source]);
            if (source === PC) break running;
            if (high === 7) {
              if (low || value < 0) break running;
              if (op & 0x80) {
                if (source === LR) break running;
                r[LR] = next | 1;
              }
              (next = value & ~1), (cycles = 2);
            } else if (target === PC) {
              if (high !== 6) break running;
              (next = value & ~1), (cycles = 2);
            } else if (high === 5) {
              (rest = ADD), (addend = ~value), (value = r[target]), (carry = 1), (target = -1);
            } else {
              r[target] = (high === 4 ? r[target] + value : value) & (target === SP ? ~3 : -1);
            }
            break;
          }
          (value = r[low]), (addend = r[middle]);
          switch (five & 15) {
            case 0: value &= addend; break;
            case 1: value ^= addend; break;
            case 2: case 3: case 4: { // shifts by a register
              const by = addend & 255;
              if (by > 31) break running;
              if (by) c = (value >>> (five === 2 ? 32 - by : by - 1)) & 1;
              value = five === 2 ? value << by : five === 3 ? (value >>> by) | 0 : value >> by;
              break;
            }
            case 5: (rest = ADD), (carry = c); break;
            case 6: (rest = ADD), (addend = ~addend), (carry = c); break;
            case 8: (target = -1), (value &= addend); break;
            case 9: (rest = ADD), (value = 0), (addend = ~addend), (carry = 1); break;
            case 10: (rest = ADD), (target = -1), (addend = ~addend), (carry = 1); break;
            case 11: (rest = ADD), (target = -1); break;
            case 12: value |= addend; break;
            case 13: value = Math.imul(value, addend); break;
            case 14: value &= ~addend; break;
            case 15: value = ~addend; break;
            default: break running;
          }
          break;
        case 9:
          (rest = ACCESS), (kind = LDR), (target = high), (value = ((pc + 4) & ~3) + 4 * eight);
          break;
        case 10: case 11:
          (rest = ACCESS), (kind = (op >> 9) & 7), (value = (r[middle] + r[five & 7]) | 0);
          break;
        case 12: case 13:
          (rest = ACCESS), (kind = op & 0x800 ? LDR : STR), (value = (r[middle] + 4 * five) | 0);
          break;
        case 14: case 15:
          (rest = ACCESS), (kind = op & 0x800 ? LDRB : STRB), (value = (r[middle] + five) | 0);
          break;
        case 16: case 17:
          (rest = ACCESS), (kind = op & 0x800 ? LDRH : STRH), (value = (r[middle] + 2 * five) | 0);
          break;
        case 18: case 19:
          (rest = ACCESS), (kind = op & 0x800 ? LDR : STR), (target = high), (value = (r[SP] + 4 * eight) | 0);
          break;
        case 20: case 21: // ADR, and ADD from SP
          (rest = NOTHING), (r[high] = (op & 0x800 ? r[SP] : (pc & ~3) + 4) + 4 * eight);
          break;
        case 22:
          rest = NOTHING;
          if (high === 0) r[SP] += 4 * (op & 0x80 ? -(op & 127) : op & 127);
          else if (high === 2) { // SXTH, SXTB, UXTH, UXTB
            const by = op & 0x40 ? 24 : 16;
            r[low] = op & 0x80 ? (r[middle] << by) >>> by : (r[middle] << by) >> by;
          } else if (high >> 1 === 2) { // PUSH
            const top = r[SP] - RAM_BASE;
            if (top < 36 || top > RAM_BYTES) break running;
            let at = (top >> 2) - countBits(op & 511);
            r[SP] = RAM_BASE + 4 * at;
            for (let each = 0; each < 8; each++) if (op & (1 << each)) (words[at++] = r[each]), cycles++;
            if (op & 256) words[at] = r[LR];
          } else break running;
          break;
        case 23: { // POP
          const bottom = r[SP] - RAM_BASE;
          if (high >> 1 !== 2 || bottom < 0 || bottom > RAM_BYTES - 36) break running;
          let at = bottom >> 2;
          if (op & 256 && words[at + countBits(eight)] < 0) break running;
          for (let each = 0; each < 8; each++) if (op & (1 << each)) (r[each] = words[at++]), cycles++;
          if (op & 256) (next = words[at++] & ~1), (cycles += 2);
          (rest = NOTHING), (r[SP] = RAM_BASE + 4 * at);
          break;
        }
        case 24: case 25: { // STMIA, LDMIA
          const first = r[high] - RAM_BASE;
          if (first & 3 || first < 0 || first > RAM_BYTES - 32) break running;
          let at = first >> 2;
          for (let each = 0; each < 8; each++) {
            if (!(op & (1 << each))) continue;
            if (op & 0x800) r[each] = words[at++];
            else words[at++] = r[each];
            cycles++;
          }
          if (!(op & (1 << high))) r[high] = RAM_BASE + 4 * at;
          rest = NOTHING;
          break;
        }
        case 26: case 27: // B with a condition
          if ((op & 0xe00) === 0xe00) break running;
          if ((TAKEN[(n << 3) | (z << 2) | (c << 1) | v] >> ((op >> 8) & 15)) & 1) (next += 2 + ((op << 24) >> 23)), cycles++;
          rest = NOTHING;
          break;
        case 28: // B
          (rest = NOTHING), (next += 2 + ((op << 21) >> 20)), cycles++;
          break;
        case 30: { // BL, as far as 4 MB
          const second = halves[(code >> 1) + 1];
          if (second >> 11 !== 31) break running;
          r[LR] = (pc + 4) | 1;
          (rest = NOTHING), (next = pc + 4 + ((op << 21) >> 9) + ((second & 0x7ff) << 1)), (cycles = 3);
          break;
        }
        default:
          break running;
      }
      if (rest === ACCESS) {
        const at = place(value);
        if (at < 0 || at & ALIGNMENT[kind] || (kind < LDRSB && at >= RAM_BYTES)) break;
        if (kind === LDR) r[target] = words[at >> 2];
        else if (kind === STR) words[at >> 2] = r[target];
        else if (kind === LDRB) r[target] = bytes[at];
        else if (kind === STRB) bytes[at] = r[target];
        else if (kind === LDRH) r[target] = halves[at >> 1];
        else if (kind === STRH) halves[at >> 1] = r[target];
        else r[target] = kind === LDRSH ? (halves[at >> 1] << 16) >> 16 : (bytes[at] << 24) >> 24;
        cycles = 2;
      } else if (rest !== NOTHING) {
        if (rest === ADD) {
          const sum = (value + addend + carry) | 0;
          c = ((value & addend) | ((value | addend) & ~sum)) >>> 31;
          v = ((value ^ sum) & (addend ^ sum)) >>> 31;
          value = sum;
        }
        (n = value & SIGN ? 1 : 0), (z = value ? 0 : 1);
        if (target >= 0) r[target] = value;
      }
      (pc = next | 0), (used += cycles);
    }
    r[PC] = pc;
    (core.N = !!n), (core.Z = !!z), (core.C = !!c), (core.V = !!v);
    return used;
  };
}
