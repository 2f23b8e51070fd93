"""The elastic field in any plane part, by a boundary integral equation."""
