"""Programs that each take a whole chunk of patterns, and hand it on without leaving the device."""
