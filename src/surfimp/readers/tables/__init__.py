"""A sheet's cells as tables whose columns have roles."""
