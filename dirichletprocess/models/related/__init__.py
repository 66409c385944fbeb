"""Mixtures of related samples (Soriano and Ma, 2019). Step numbers are those of their 2.3."""
