"""Variables, problems, the evaluator and the registries. Knows nothing of energy."""
