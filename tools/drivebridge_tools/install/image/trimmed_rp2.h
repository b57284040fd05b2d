// The rp2 port's configuration, without what the bridge and mpremote do not use. The room goes to the bridge.
// An option that is undefined here is off.
#pragma once
#include <mpconfigport.h>

// The filesystem is littlefs.
#undef MICROPY_VFS_FAT
#define MICROPY_VFS_FAT (0)

// The bridge uses pins, a UART and the watchdog. The port does not compile without I2C and SPI.
#undef MICROPY_PY_MACHINE_ADC
#undef MICROPY_PY_MACHINE_BITSTREAM
#undef MICROPY_PY_MACHINE_DHT_READINTO
#undef MICROPY_PY_MACHINE_I2S
#undef MICROPY_PY_MACHINE_PULSE
#undef MICROPY_PY_MACHINE_PWM
#undef MICROPY_PY_ONEWIRE
#undef MICROPY_PY_CRYPTOLIB

// Only the web server and its sockets use these.
#ifdef DRIVEBRIDGE_WITHOUT_WEB
#undef MICROPY_PY_HASHLIB_SHA1
#define MICROPY_PY_RE (0)
#define MICROPY_PY_UCTYPES (0)
#endif

// The port's main.c calls these even so.
__attribute__((weak)) void machine_i2s_init0(void) {}
__attribute__((weak)) void machine_i2s_deinit_all(void) {}
__attribute__((weak)) void machine_pwm_deinit_all(void) {}

// Native code would gain little, as most of the time goes into look-ups and allocation.
#undef MICROPY_EMIT_THUMB
#undef MICROPY_EMIT_INLINE_THUMB
#undef MICROPY_EMIT_INLINE_THUMB_FLOAT

// Only picotool reads this second list of the frozen modules.
#undef MICROPY_FROZEN_LIST_ITEM

// The stock cache of 128 entries thrashes with this many names.
#define MICROPY_OPT_MAP_LOOKUP_CACHE_SIZE (2048)

// When its stack is full, the collector has to scan the heap again.
#ifndef MICROPY_ALLOC_GC_STACK_SIZE
#define MICROPY_ALLOC_GC_STACK_SIZE (512)
#endif
