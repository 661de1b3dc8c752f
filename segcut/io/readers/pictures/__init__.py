"""PNG, JPEG and the other formats that Pillow decodes for us."""
