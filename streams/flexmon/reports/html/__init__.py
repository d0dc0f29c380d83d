"""Pages that are one HTML file each, and work offline."""
