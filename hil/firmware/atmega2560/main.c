/* The port to the ATmega2560 of an Arduino Mega. Pins have the numbers printed on that board. */
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/pgmspace.h>
#include <avr/sleep.h>
#include <avr/wdt.h>

#include "board.h"
#include "built_in.h"
#include "outputs.h"
#include "port.h"
#include "settings.h"

/* Lit while armed. The bootloader blinks it, so it can drive nothing else. */
#define LAMP 13

static const char pin_names[] PROGMEM =
    "E0E1E4E5G5E3H3H4H5H6B4B5B6B7J1J0H1H0D3D2D1D0A0A1A2A3A4A5A6A7C7C6C5C4C3"
    "C2C1C0D7G2G1G0L7L6L5L4L3L2L1L0B3B2B1B0F0F1F2F3F4F5F6F7K0K1K2K3K4K5K6K7";
static volatile uint8_t *const ports[] = {&PORTA, &PORTB, &PORTC, &PORTD, &PORTE, &PORTF,
                                          &PORTG, &PORTH, 0,      &PORTJ, &PORTK, &PORTL};
/* Where a port's other two registers lie, from its output register. */
enum { LEVEL = 0, DIRECTION = -1, INPUT = -2 };

typedef struct {
    volatile uint8_t *registers;
    uint8_t bit;
} pin;

typedef struct {
    volatile uint8_t bytes[256], head, tail;
} ring;

static pin outputs[OUTPUT_COUNT], stop, latch_switch, lamp;
static uint32_t active_low;
static ring received, sending;
static volatile uint8_t ticks;
static uint16_t tank_reading;
static uint8_t reset_flags __attribute__((section(".noinit")));

/* The watchdog stays on after it has reset the chip, so it is stopped before anything slow. */
__attribute__((naked, used, section(".init3"))) static void first(void) {
    reset_flags = MCUSR;
    MCUSR = 0;
    wdt_disable();
}

/* One that is not wired has no bit, so using it does nothing. */
static pin find(int32_t number) {
    if (number == NOT_WIRED) return (pin){&PORTA, 0};
    const char *name = pin_names + 2 * number;
    return (pin){ports[pgm_read_byte(name) - 'A'], (uint8_t)(1 << (pgm_read_byte(name + 1) - '0'))};
}

static inline void set(pin which, int8_t what, bool high) {
    if (high) which.registers[what] |= which.bit;
    else which.registers[what] &= (uint8_t)~which.bit;
}

bool port_pin_usable(int32_t number) { return number >= 2 && number <= 69 && number != LAMP; }

void port_lock(void) { cli(); }

void port_unlock(void) { sei(); }

void port_drive(uint32_t open) {
    uint32_t high = open ^ active_low;
    for (uint8_t i = 0; i < OUTPUT_COUNT; i++, high >>= 1) set(outputs[i], LEVEL, high & 1);
}

void port_configure(void) {
    port_lock();
    active_low = (uint32_t)settings[ACTIVE_LOW];
    for (uint8_t i = 0; i < OUTPUT_COUNT; i++) outputs[i] = find(settings[i]);
    /* The level comes before the direction, or an active-low valve would blip. */
    port_drive(0);
    for (uint8_t i = 0; i < OUTPUT_COUNT; i++) set(outputs[i], DIRECTION, true);
    set(lamp = find(LAMP), DIRECTION, true);
    set(stop = find(settings[STOP_PIN]), DIRECTION, false);
    set(stop, LEVEL, true);
    set(latch_switch = find(settings[SWITCH_PIN]), DIRECTION, false);
    set(latch_switch, LEVEL, true);
    port_unlock();
    if (settings[TANK_INPUT] >= 0) {
        ADMUX = _BV(REFS0) | (settings[TANK_INPUT] & 7);
        ADCSRB = settings[TANK_INPUT] & 8 ? _BV(MUX5) : 0;
    }
}

/* The switch holds the pin to ground, so a cut wire is a stop too. */
bool port_stop_pressed(void) { return stop.registers[INPUT] & stop.bit; }

/* This one closes to ground as the latch catches, so a cut wire is never a docking. */
bool port_latched(void) { return ~latch_switch.registers[INPUT] & latch_switch.bit; }

uint16_t port_tank_reading(void) { return tank_reading; }

void port_send(const uint8_t *bytes, uint8_t count) {
    uint8_t head = sending.head;
    if (count > (uint8_t)(sending.tail - head - 1)) return;
    while (count--) sending.bytes[head++] = *bytes++;
    port_lock();
    sending.head = head;
    UCSR0B |= _BV(UDRIE0);
    port_unlock();
}

ISR(USART0_UDRE_vect) {
    if (sending.tail == sending.head) UCSR0B &= (uint8_t)~_BV(UDRIE0);
    else UDR0 = sending.bytes[sending.tail++];
}

ISR(USART0_RX_vect) {
    uint8_t byte = UDR0;
    if ((uint8_t)(received.head + 1) != received.tail) received.bytes[received.head++] = byte;
}

/* Making edges takes longer than a byte does, so the serial port may interrupt it. */
ISR(TIMER1_COMPA_vect) {
    static volatile uint8_t owed;
    ticks++;
    if (owed++) return;
    do {
        sei();
        outputs_tick();
        cli();
    } while (--owed);
}

static void every_millisecond(void) {
    board_poll();
    bool armed = outputs_read().armed;
    port_lock();
    set(lamp, LEVEL, armed);
    port_unlock();
    if (!(ADCSRA & _BV(ADSC))) {
        tank_reading = ADC;
        ADCSRA = _BV(ADEN) | _BV(ADSC) | _BV(ADPS2) | _BV(ADPS1) | _BV(ADPS0);
    }
    /* Reached only while both the timer and the main loop run. */
    wdt_reset();
}

int main(void) {
    port_configure();
    UCSR0A = _BV(U2X0);
    UCSR0C = _BV(UCSZ01) | _BV(UCSZ00);
    UBRR0 = (F_CPU / 8 + BAUD / 2) / BAUD - 1;
    UCSR0B = _BV(RXEN0) | _BV(TXEN0) | _BV(RXCIE0);
    OCR1A = F_CPU / 8 / 1000000 * TICK_US - 1;
    TCCR1B = _BV(WGM12) | _BV(CS11);
    TIMSK1 = _BV(OCIE1A);
    wdt_enable(WDTO_30MS);
    sleep_enable();
    board_start(reset_flags & _BV(WDRF));

    for (uint8_t polled = ticks;;) {
        if ((uint8_t)(ticks - polled) >= TICKS_PER_MS) {
            polled = ticks;
            every_millisecond();
        }
        if (received.tail != received.head) board_receive(received.bytes[received.tail++]);
        else sleep_cpu();
    }
}
