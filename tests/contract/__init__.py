"""The kernel contract, as a kernel's author meets it."""
