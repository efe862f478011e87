"""Every option, declared once. The flags, FIELDMEAN_* variables and TOML keys derive from these."""
