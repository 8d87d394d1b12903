"""`softdock compare`: several campaigns on the same seeds and draws, and how they differ."""
