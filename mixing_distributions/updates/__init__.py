"""What is done with any kernel: parameter updates, approximations and evidence."""
