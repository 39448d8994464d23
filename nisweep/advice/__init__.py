"""Which time step is safe for one problem."""
