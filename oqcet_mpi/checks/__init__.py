"""Checks of the method, the installation and the speed that users can run."""
