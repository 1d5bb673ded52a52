"""The unknowns that a whole multi-angle scene shares, estimated from the means of its tiles.

docs/land.md gives the model. The pixels are then retrieved as departures from their tiles.
"""
