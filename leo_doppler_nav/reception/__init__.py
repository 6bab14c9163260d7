"""Whether the receiver works: one assessment for the monitor, solve, the report and the nodes."""
