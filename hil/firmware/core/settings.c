#include "settings.h"

#include <string.h>

#include "built_in.h"
#include "port.h"

#define AS_TEXT(name) #name,
const char setting_names[SETTING_COUNT][16] = {EACH_SETTING(AS_TEXT)};
int32_t settings[SETTING_COUNT] = {BUILT_IN};

uint8_t setting_named(const char name[16]) {
    uint8_t index = 0;
    while (index < SETTING_COUNT && strncmp(name, setting_names[index], 16)) index++;
    return index;
}

static bool pin_is_free(uint8_t index, int32_t pin) {
    for (uint8_t other = 0; other <= STOP_PIN; other++)
        if (other != index && settings[other] == pin) return false;
    return (index == SWITCH_PIN || settings[SWITCH_PIN] != pin) && port_pin_usable(pin);
}

static bool allowed(uint8_t index, int32_t value) {
    switch (index) {
    case ACTIVE_LOW: return value >= 0 && value < 1L << OUTPUT_COUNT;
    case VALVE_COUNT: return value >= 1 && value <= MOST_VALVES;
    case PERIOD_US: return value >= 10000 && value <= 1000000;
    case SET_DOWN: return value == 0 || value == 1;
    case TANK_INPUT: return value >= -1 && value <= 15;
    case TANK_0V_HPA:
    case TANK_5V_HPA: return true;
    default: return value == NOT_WIRED || pin_is_free(index, value);
    }
}

bool setting_change(uint8_t index, float value) {
    /* Written so that NaN fails. */
    if (!(value >= -1e7f && value <= 1e7f)) return false;
    int32_t whole = (int32_t)value;
    if ((float)whole != value || !allowed(index, whole)) return false;
    settings[index] = whole;
    return true;
}
