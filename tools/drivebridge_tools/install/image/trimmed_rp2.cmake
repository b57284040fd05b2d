# What the rp2 port has no switch for. MicroPython's build takes this as part of a user's C module.

# Once something small stands in for a symbol, the linker drops its code.
function(replace_symbols STAND_IN)
    foreach(NAME ${ARGN})
        target_link_options(usermod INTERFACE "LINKER:--wrap=${NAME},--defsym=__wrap_${NAME}=${STAND_IN}")
    endforeach()
endfunction()
replace_symbols(mp_type_NoneType rp2_pio_type rp2_state_machine_type rp2_dma_type)
replace_symbols(mp_type_NoneType machine_i2c_type machine_spi_type mp_machine_soft_i2c_type mp_machine_soft_spi_type)

# A busy bridge spends more time in the garbage collector than in the interpreter.
cmake_language(DEFER CALL set_source_files_properties ${MICROPY_PY_DIR}/gc.c PROPERTIES COMPILE_OPTIONS -O2)

# The SDK's bus to the radio needs this folder, and only Bluetooth would add it.
if(MICROPY_PY_NETWORK_CYW43)
    include_directories(${PICO_SDK_PATH}/src/rp2_common/pico_cyw43_driver/include)
endif()

if(DRIVEBRIDGE_TIGHT)
    replace_symbols(mp_type_NoneType machine_timer_type)
    replace_symbols(mp_module_errno mp_module_deflate) # Its switch would take `binascii.crc32` along.
    replace_symbols(machine_i2s_init0 rp2_pio_init rp2_pio_deinit rp2_dma_init rp2_dma_deinit) # It does nothing.

    # Nothing receives what the SDK prints, and nothing computes with doubles.
    target_compile_definitions(usermod INTERFACE PICO_PANIC_FUNCTION= PICO_PRINTF_SUPPORT_FLOAT=0 PICO_PRINTF_SUPPORT_LONG_LONG=0)
    cmake_language(DEFER CALL pico_set_double_implementation firmware compiler)

    # The interpreter is optimised as a whole. Left out are the files that the linker's script or a wrapper names.
    set(WHOLE ${MICROPY_SOURCE_PY} ${MICROPY_SOURCE_EXTMOD})
    list(FILTER WHOLE EXCLUDE REGEX "/(vm|gc|parse|map|nlr[a-z0-9]*|objnone|moddeflate|modmachine|machine_(i2c|spi))\\.c$")
    set_source_files_properties(${WHOLE} PROPERTIES COMPILE_FLAGS -flto)
    target_link_options(usermod INTERFACE -flto-partition=one -ffunction-sections -fdata-sections)
    cmake_language(DEFER CALL set_source_files_properties ${MICROPY_PY_DIR}/mpz.c PROPERTIES COMPILE_OPTIONS -Os)

    # Equal tuples and equal functions are stored once.
    set_source_files_properties(${CMAKE_BINARY_DIR}/frozen_content.c PROPERTIES COMPILE_FLAGS -fmerge-all-constants)
endif()
