/* All that the core asks of a microcontroller.
 *
 * A port calls board_start once, outputs_tick from a timer every TICK_US, and from its main loop
 * board_receive with each byte and board_poll at least every millisecond. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Whether this pin may be given to an output or a switch. */
bool port_pin_usable(int32_t pin);
/* Take up the pins in `settings`, with every output closed. */
void port_configure(void);
/* A bit an output, set for open whatever its polarity. Called only from the tick. */
void port_drive(uint32_t outputs);
bool port_stop_pressed(void);
/* The latch switch. False if it is not wired. */
bool port_latched(void);
/* From 0 to 1023. Must not wait for a conversion. */
uint16_t port_tank_reading(void);
/* Queues all of it or none, and never waits. */
void port_send(const uint8_t *bytes, uint8_t count);
/* Hold the tick off, briefly. */
void port_lock(void);
void port_unlock(void);
