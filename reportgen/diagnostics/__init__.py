"""One module for each section of the report: when it applies, what it computes, and its verdict."""
