"""Which states are there, and roughly where?"""
