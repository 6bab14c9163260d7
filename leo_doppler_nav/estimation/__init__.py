"""The mathematics, on arrays only: model, relaxation, refinement and certificate."""
