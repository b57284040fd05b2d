// The module `_phrases`, which unpacks one line of a table. phrases.py packs them, and describes the format.
// In Python this would take a millisecond for each line.
#include "py/objstr.h"
#include "py/runtime.h"

#define SYMBOL_BITS 12
#define IS_BYTE ((1 << SYMBOL_BITS) - 1)
#define LONGEST_CODE_BITS 24
#define DEEPEST_PAIR 24
#define LONGEST_LINE 512 // More than a table's line may have.

// Codes of one length are consecutive numbers, and the symbols stand in the order of their codes.
static unsigned next_symbol(const byte *counts, const byte *bits, size_t *at) {
    unsigned code = 0, before = 0;
    for (int length = 0; length < LONGEST_CODE_BITS; length++, counts += 2) {
        unsigned count = counts[0] | counts[1] << 8;
        code = code << 1 | (bits[*at >> 3] >> (7 - (*at & 7)) & 1);
        ++*at;
        if (code < count) {
            return before + code;
        }
        before += count;
        code -= count;
    }
    mp_raise_ValueError(NULL);
}

// The line that stands `skip` lines on from `bits`, without its line feed.
static mp_obj_t unpack_line(const mp_obj_type_t *type, const byte *counts, const byte *bits, mp_int_t skip) {
    static byte line[LONGEST_LINE];
    uint16_t waiting[DEEPEST_PAIR + 1];
    size_t at = 0, depth = 0, size = 0;
    while (size < LONGEST_LINE) {
        unsigned symbol = depth ? waiting[--depth] : next_symbol(counts, bits, &at);
        const byte *entry = counts + 2 * LONGEST_CODE_BITS + 3 * symbol;
        unsigned first = (entry[0] | entry[1] << 8) & IS_BYTE, second = entry[1] >> 4 | entry[2] << 4;
        if (second != IS_BYTE) {
            waiting[depth++] = second;
            waiting[depth++] = first;
        } else if (first != '\n') {
            line[size++] = first;
        } else if (skip--) {
            at = (at + 7) & ~7; // Each line starts with a new byte.
            size = 0;
        } else {
            return mp_obj_new_str_copy(type, line, size);
        }
    }
    mp_raise_ValueError(NULL);
}

static const byte *data_of(mp_obj_t bytes) {
    return (const byte *)mp_obj_str_get_str(bytes);
}

// unpack(dictionary, bits, start, skip) gives bytes. `start` counts bytes.
static mp_obj_t unpack(size_t count, const mp_obj_t *args) {
    return unpack_line(&mp_type_bytes, data_of(args[0]), data_of(args[1]) + mp_obj_get_int(args[2]), mp_obj_get_int(args[3]));
}
static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(unpack_obj, 4, 4, unpack);

#ifdef DRIVEBRIDGE_CONDENSED
// _sentence(start) gives a str from `drivebridge.packed_tables`.
static mp_obj_t sentence(mp_obj_t start) {
    mp_obj_t packed = mp_import_name(qstr_from_str("drivebridge.packed_tables"), mp_const_true, MP_OBJ_NEW_SMALL_INT(0));
    const byte *bits = data_of(mp_load_attr(packed, MP_QSTR_SENTENCES)) + mp_obj_get_int(start);
    return unpack_line(&mp_type_str, data_of(mp_load_attr(packed, MP_QSTR_PHRASES)), bits, 0);
}
MP_DEFINE_CONST_FUN_OBJ_1(drivebridge_sentence_obj, sentence);
#endif

static const mp_rom_map_elem_t globals_table[] = {
    { MP_ROM_QSTR(MP_QSTR___name__), MP_ROM_QSTR(MP_QSTR__phrases) },
    { MP_ROM_QSTR(MP_QSTR_unpack), MP_ROM_PTR(&unpack_obj) },
};
static MP_DEFINE_CONST_DICT(globals, globals_table);

const mp_obj_module_t phrases_module = { .base = { &mp_type_module }, .globals = (mp_obj_dict_t *)&globals };
MP_REGISTER_MODULE(MP_QSTR__phrases, phrases_module);
