// The driver for netchip.mjs. Like the Pico W's, it hands Ethernet frames to lwIP at PendSV level, in pool buffers.
#include "py/gc.h"
#include "py/runtime.h"

#include "hardware/irq.h"
#include "hardware/sync.h"
#include "lwip/etharp.h"
#include "lwip/netif.h"
#include "netif/ethernet.h"
#include "pendsv.h"

// With its tables, this much memory makes 214,500 bytes of heap. A Pico W's image, which lacks Bluetooth, has 215 kB.
#define HEAP_AREA_BYTES 219552
#define NETCHIP_IRQ SPI1_IRQ

typedef struct {
    volatile uint32_t waiting; // the length of the oldest frame that has arrived, or 0
    volatile uint32_t address;
    volatile uint32_t take; // copy this many bytes of that frame to `address`
    volatile uint32_t give; // append this many bytes from `address` to the frame to send
    volatile uint32_t command;
} registers_t;
#define CHIP ((registers_t *)0x40070000)
enum { COMMAND_DISCARD, COMMAND_SEND };

static struct netif interface;
static bool added;

void netchip_limit_heap(void) {
    extern uint8_t __GcHeapStart, __GcHeapEnd;
    gc_init(&__GcHeapStart, MIN(&__GcHeapEnd, (uint8_t *)((uintptr_t)&__GcHeapStart + HEAP_AREA_BYTES)));
}

static void receive(void) {
    while (CHIP->waiting) {
        struct pbuf *frame = added ? pbuf_alloc(PBUF_RAW, CHIP->waiting, PBUF_POOL) : NULL;
        for (struct pbuf *part = frame; part; part = part->next) {
            CHIP->address = (uint32_t)part->payload;
            CHIP->take = part->len;
        }
        CHIP->command = COMMAND_DISCARD;
        if (frame && interface.input(frame, &interface) != ERR_OK) {
            pbuf_free(frame);
        }
    }
    irq_set_enabled(NETCHIP_IRQ, true);
}

static void on_interrupt(void) {
    irq_set_enabled(NETCHIP_IRQ, false);
    pendsv_schedule_dispatch(PENDSV_DISPATCH_NETCHIP, receive);
    __sev();
}

static err_t send(struct netif *netif, struct pbuf *frame) {
    for (struct pbuf *part = frame; part; part = part->next) {
        CHIP->address = (uint32_t)part->payload;
        CHIP->give = part->len;
    }
    CHIP->command = COMMAND_SEND;
    return ERR_OK;
}

// After each collection the PC gets the heap's table of blocks, in a frame of its own type. That takes the board no
// heap and no time, so measuring changes nothing.
void __real_gc_collect_end(void);
void __wrap_gc_collect_end(void) {
    static const uint8_t head[] = { [12] = 0x88, 0xB5 };
    __real_gc_collect_end();
    uint32_t interrupts = save_and_disable_interrupts();
    CHIP->address = (uint32_t)head;
    CHIP->give = sizeof(head);
    CHIP->address = (uint32_t)MP_STATE_MEM(area).gc_alloc_table_start;
    CHIP->give = MP_STATE_MEM(area).gc_alloc_table_byte_len;
    CHIP->command = COMMAND_SEND;
    restore_interrupts(interrupts);
}

static err_t set_up(struct netif *netif) {
    netif->linkoutput = send;
    netif->output = etharp_output;
    netif->mtu = 1500;
    netif->flags = NETIF_FLAG_BROADCAST | NETIF_FLAG_ETHARP | NETIF_FLAG_ETHERNET;
    netif->hwaddr_len = ETH_HWADDR_LEN;
    netif->hwaddr[0] = 2; // locally administered
    netif->hwaddr[5] = 1;
    return ERR_OK;
}

// netchip.link(up) adds the interface as 192.168.4.1/24, or removes it.
static mp_obj_t netchip_link(mp_obj_t up) {
    bool wanted = mp_obj_is_true(up);
    lwip_lock_acquire();
    if (wanted && !added) {
        ip4_addr_t address, mask;
        IP4_ADDR(&address, 192, 168, 4, 1);
        IP4_ADDR(&mask, 255, 255, 255, 0);
        netif_add(&interface, &address, &mask, &address, NULL, set_up, ethernet_input);
        netif_set_default(&interface);
        netif_set_up(&interface);
        netif_set_link_up(&interface);
        irq_set_exclusive_handler(NETCHIP_IRQ, on_interrupt);
        irq_set_enabled(NETCHIP_IRQ, true);
    } else if (added && !wanted) {
        netif_remove(&interface);
    }
    added = wanted;
    lwip_lock_release();
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_1(netchip_link_obj, netchip_link);

static const mp_rom_map_elem_t netchip_globals_table[] = {
    { MP_ROM_QSTR(MP_QSTR___name__), MP_ROM_QSTR(MP_QSTR_netchip) },
    { MP_ROM_QSTR(MP_QSTR_link), MP_ROM_PTR(&netchip_link_obj) },
};
static MP_DEFINE_CONST_DICT(netchip_globals, netchip_globals_table);

const mp_obj_module_t netchip_module = { .base = { &mp_type_module }, .globals = (mp_obj_dict_t *)&netchip_globals };
MP_REGISTER_MODULE(MP_QSTR_netchip, netchip_module);
