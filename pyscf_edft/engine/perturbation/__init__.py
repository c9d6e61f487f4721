"""The second-order energy, class by class."""
