"""Search algorithms. Each module imports its library only when it is used."""
