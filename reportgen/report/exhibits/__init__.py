"""The tables and figures of each section, described once for every format."""
