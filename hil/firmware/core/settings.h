/* The board's MAVLink parameters. They are built in; one that is set lasts until the next reset. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define MOST_VALVES 16
#define NOT_WIRED 0

#define EACH_SETTING(X) \
    X(PIN_0) X(PIN_1) X(PIN_2) X(PIN_3) X(PIN_4) X(PIN_5) X(PIN_6) X(PIN_7) \
    X(PIN_8) X(PIN_9) X(PIN_10) X(PIN_11) X(PIN_12) X(PIN_13) X(PIN_14) X(PIN_15) \
    X(BEARINGS_PIN) X(LATCH_PIN) X(STOP_PIN) X(ACTIVE_LOW) X(VALVE_COUNT) X(PERIOD_US) \
    X(SET_DOWN) X(TANK_INPUT) X(TANK_0V_HPA) X(TANK_5V_HPA) X(SWITCH_PIN)

/* The index of an output's pin is also its bit, in ACTIVE_LOW and for port_drive. */
#define AS_INDEX(name) name,
enum { EACH_SETTING(AS_INDEX) SETTING_COUNT };
#define OUTPUT_COUNT STOP_PIN

extern int32_t settings[SETTING_COUNT];
extern const char setting_names[SETTING_COUNT][16];

/* SETTING_COUNT if there is none of that name. */
uint8_t setting_named(const char name[16]);
/* Changes nothing, and returns false, if the value will not do. */
bool setting_change(uint8_t index, float value);
