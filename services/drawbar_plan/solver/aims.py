"""The aims in their order, as the weights of one whole number. Each outweighs all that follow it."""

UNEVENNESS = 1
SHIFT = 1 << 48
"""So that a driver's day is not split between two for the sake of evenness."""
LEG_MOVED = SHIFT << 20
"""A leg with another driver or locomotive than in the previous plan."""
TRAVEL_S = LEG_MOVED << 20
LOCOMOTIVE = TRAVEL_S << 40
LIGHT_METRE = LOCOMOTIVE << 20
PERSON_CHANGED = LIGHT_METRE << 44
UNCOVERED = PERSON_CHANGED << 16
