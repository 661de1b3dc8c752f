"""Images of many small things, pages and cells: what a U-Net is shown, and the terms from it."""
