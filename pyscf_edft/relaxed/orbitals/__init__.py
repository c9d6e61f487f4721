"""Where is this energy stationary?"""
