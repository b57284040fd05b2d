// The rp2 port's configuration, without what the bridge and mpremote do not use. The room goes to the bridge.
// Every switch stands here, after the port's own. recipe.py puts an #undef before each, so none can clash with those.
#pragma once
#include <mpconfigport.h>

// The filesystem is littlefs.
#define MICROPY_VFS_FAT (0)

// The bridge uses pins, a UART and the watchdog. The port does not compile without I2C and SPI.
#define MICROPY_PY_MACHINE_ADC (0)
#define MICROPY_PY_MACHINE_BITSTREAM (0)
#define MICROPY_PY_MACHINE_DHT_READINTO (0)
#define MICROPY_PY_MACHINE_I2S (0)
#define MICROPY_PY_MACHINE_PULSE (0)
#define MICROPY_PY_MACHINE_PWM (0)
#define MICROPY_PY_ONEWIRE (0)
#define MICROPY_HW_ENABLE_USB_RUNTIME_DEVICE (0)

// The port's main.c calls these even so.
__attribute__((weak)) void machine_i2s_init0(void) {}
__attribute__((weak)) void machine_i2s_deinit_all(void) {}
__attribute__((weak)) void machine_pwm_deinit_all(void) {}

#define MICROPY_PY_SSL (0)
#define MICROPY_PY_WEBREPL (0)
#define MICROPY_PY_WEBSOCKET (0)
#define MICROPY_PY_CRYPTOLIB (0)
#define MICROPY_PY_HASHLIB_MD5 (0)
#define MICROPY_PY_THREAD (0)
#define MICROPY_PY_FRAMEBUF (0)
#define MICROPY_PY_PLATFORM (0)
#define MICROPY_PY_MATH (0)
#define MICROPY_PY_MATH_SPECIAL_FUNCTIONS (0)
#define MICROPY_PY_CMATH (0)
#define MICROPY_PY_HEAPQ (0)
#define MICROPY_PY_COLLECTIONS (0)
#define MICROPY_PY_RANDOM (0)
#define MICROPY_PY_MICROPYTHON_RINGIO (0)
#define MICROPY_PY_BUILTINS_COMPLEX (0)
#define MICROPY_PY_BUILTINS_HELP (0)
#define MICROPY_PY_BUILTINS_INPUT (0)
#define MICROPY_PY_BUILTINS_EXECFILE (0)
#define MICROPY_REPL_EMACS_KEYS (0)

// Only the web server and its sockets use these.
#ifdef DRIVEBRIDGE_WITHOUT_WEB
#define MICROPY_PY_HASHLIB_SHA1 (0)
#define MICROPY_PY_RE (0)
#define MICROPY_PY_UCTYPES (0)
#endif

// Native code would gain little, as most of the time goes into look-ups and allocation.
#define MICROPY_EMIT_THUMB (0)
#define MICROPY_EMIT_INLINE_THUMB (0)
#define MICROPY_EMIT_INLINE_THUMB_FLOAT (0)

// Only picotool reads this second list of the frozen modules.
#undef MICROPY_FROZEN_LIST_ITEM

// It would take a place in the heap for each module. The switch has had two names.
#define MICROPY_PY___FILE__ (0)
#define MICROPY_MODULE___FILE__ (0)

// The stock cache of 128 entries thrashes with this many names.
#define MICROPY_OPT_MAP_LOOKUP_CACHE_SIZE (2048)

// When its stack is full, the collector has to scan the heap again.
#ifndef MICROPY_ALLOC_GC_STACK_SIZE
#define MICROPY_ALLOC_GC_STACK_SIZE (512)
#endif

// The plain Pico does without these too. The language stays whole, so the program behaves as on any other board.
#ifdef DRIVEBRIDGE_TIGHT
#define MICROPY_ERROR_REPORTING (MICROPY_ERROR_REPORTING_TERSE)
#define MICROPY_ENABLE_SOURCE_LINE (0)
#define MICROPY_PY_HASHLIB (0)
#define MICROPY_PY_OS_DUPTERM (0)
#define MICROPY_PY_OS_DUPTERM_NOTIFY (0)
#define MICROPY_PY_MACHINE_SIGNAL (0)
#define MICROPY_PY_MICROPYTHON_MEM_INFO (0)
#define MICROPY_PY_BUILTINS_POW3 (0)
#define MICROPY_PY_SYS_PS1_PS2 (0)
#define MICROPY_REPL_AUTO_INDENT (0)
#endif

#ifdef DRIVEBRIDGE_CONDENSED
// condensing.py turns the program's sentences into calls of this.
extern const struct _mp_obj_fun_builtin_fixed_t drivebridge_sentence_obj;
#define MICROPY_PORT_BUILTINS { MP_ROM_QSTR(MP_QSTR__sentence), MP_ROM_PTR(&drivebridge_sentence_obj) },
#endif
