"""The linkset model (Aickin, 2010)."""
