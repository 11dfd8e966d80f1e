"""Size energy systems with any metaheuristic, and know the gap to the optimum."""

__version__ = "0.1.0"
