"""What the vehicle is doing, and what may follow."""
