"""One organ in a CT or MRI scan: terms in units of the organ's own spread of tones."""
