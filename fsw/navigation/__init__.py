"""Estimates of the chaser and the target, from poses, the gyro and the valve pulses sent."""
