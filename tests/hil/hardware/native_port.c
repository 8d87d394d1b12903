/* The firmware's core on this machine. Standard input is rounds of a 16-bit length and so many
 * bytes, each followed by 0.12 s. Standard output is the tick and the outputs at every edge. */
#include <stdio.h>

#include "board.h"
#include "outputs.h"
#include "port.h"

static unsigned long tick;
static uint32_t driven;

bool port_pin_usable(int32_t pin) { return pin > 1 && pin < 70; }
void port_configure(void) {}
bool port_stop_pressed(void) { return false; }
bool port_latched(void) { return false; }
uint16_t port_tank_reading(void) { return 1023; }
void port_lock(void) {}
void port_unlock(void) {}
void port_send(const uint8_t *bytes, uint8_t count) { fwrite(bytes, 1, count, stderr); }

void port_drive(uint32_t outputs) {
    if (outputs != driven) printf("%lu %u\n", tick, driven = outputs);
}

int main(void) {
    board_start(false);
    for (uint16_t length; fread(&length, 2, 1, stdin);) {
        while (length--) board_receive((uint8_t)getchar());
        for (int i = 0; i < 1200; i++, tick++) {
            outputs_tick();
            if (i % TICKS_PER_MS == 0) board_poll();
        }
    }
}
