"""The command `edft`, and what the three commands share."""
