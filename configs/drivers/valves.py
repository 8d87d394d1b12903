"""Valves behind a microcontroller that takes lines of text. Copy it and edit.

    F 12000 0 ...   Open each valve now, for that many microseconds. This replaces the last pulses.
    B 1, B 0        Turn the air bearings on or off.
    L 1, L 0        Close or open the latch.
    W -2500         Give the wheel that many µN·m, anticlockwise, for a period and a half.
    S               Answer with the wheel's speed in rad/s, anticlockwise, in place of `ok`.
    X               Close every valve and the air bearings, and let the wheel coast.
                    Leave the latch as it is.
    ?               Do nothing.

It answers each line with `ok`, or with `stop` while its stop switch is pressed. It acts as at `X`
while that switch is pressed, and after 0.5 s without a line. It says `ready` when it has started.
"""

import time

import serial


class TextValves:
    def __init__(self, device, baud=115200, boot_s=0.0):
        self.port = serial.Serial(device, baud, timeout=0.2, exclusive=True)
        time.sleep(boot_s)
        self.port.reset_input_buffer()

    def fire(self, on_time):
        self.ask("F " + " ".join(str(round(seconds * 1e6)) for seconds in on_time))

    def close_all(self):
        self.ask("X")

    # Delete any of the next three that your vehicle does not have.
    def set_bearings(self, on):
        self.ask(f"B {on:d}")

    def set_latch(self, closed):
        self.ask(f"L {closed:d}")

    def is_stop_pressed(self):
        return self.ask("?") == b"stop"

    # These two are called only if the vehicle file has a [wheel].
    def drive_wheel(self, torque):
        self.ask(f"W {round(torque * 1e6)}")

    def wheel_speed(self):
        try:
            return float(self.exchange("S"))
        except ValueError:
            return None

    def exchange(self, line):
        self.port.write(f"{line}\n".encode())
        return self.port.readline().strip()

    def ask(self, line):
        answer = self.exchange(line)
        if answer not in (b"ok", b"stop"):
            raise OSError(f"the microcontroller answered {answer or 'nothing'}")
        return answer
