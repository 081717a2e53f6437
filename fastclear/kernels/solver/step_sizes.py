"""The constants by which both Newton solvers size their steps."""

FIRST_RADIUS = 2.0  # the trust radius at the start of a solve
RADIUS_CUT = 0.1  # the factor on the radius after a failure, and the least after any step
AFTER_OVERSHOOT = 2.0  # the new radius, in lengths of a step that had to be shortened
STILL_STEEP = 0.3  # a step that keeps this share of its slope lets the radius grow
RADIUS_GROWTH = 4.0  # the grown radius, in lengths of that step
LEAST_SHORTENING = 0.7  # a step that went too far keeps at most this share of its length
MOST_SHORTENING = 0.01  # and at least this share
