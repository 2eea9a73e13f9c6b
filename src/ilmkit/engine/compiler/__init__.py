"""What turns the engine into machine code: decorators, bundles of arrays, and arithmetic that vectorises."""
