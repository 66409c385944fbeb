"""What a kernel is: its methods, its supports, and the rule for subclasses."""
