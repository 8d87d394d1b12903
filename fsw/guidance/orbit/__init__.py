"""Guidance in orbit. A law is a function of numbers; a step is a generator that flies it."""
