"""One problem on many grids and steps, and the solution to which they converge."""
