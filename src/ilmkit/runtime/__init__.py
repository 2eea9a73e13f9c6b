"""What inference and simulation share: the rates, and the workers that run their tasks."""
