"""Profile regression (Molitor et al., 2010; Hastie, Liverani and Richardson, 2015)."""
