"""What is being solved: parameters, the grid, potentials and initial fields."""
