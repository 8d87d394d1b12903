"""Users' controllers, guidance laws and estimators: calling them, and never trusting them."""
