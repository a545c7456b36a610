"""Tables with geometry.

These modules load Shapely, so they are imported only once a file is known to hold some.
"""
