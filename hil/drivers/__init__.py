"""A file or a folder for each valve driver, pose source and gyro."""
