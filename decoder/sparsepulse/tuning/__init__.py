"""Wang 2015's search over measurements and bits: error against radio energy (docs/tuning.md)."""
