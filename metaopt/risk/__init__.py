"""Risk on any parameter of any problem: Monte Carlo, what-if cases, break-even and sizing under uncertainty."""
