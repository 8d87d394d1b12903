"""MAVLink over serial lines: the valve board and the gyro."""
