"""Thresholds that more than one package applies."""

# A low satellite is up for at most 20 minutes, and then down for more than an hour. So a longer
# silence than this separates two passes.
PASS_GAP_S = 1_200.0
# A satellite this far under the horizon was not heard: refraction lifts a signal by about a degree,
# and a position that is 400 km off tilts the horizon by the rest.
HORIZON_DEG = -5.0
# The span over which a random walk's size is stated: a typical pass.
WALK_SPAN_S = 600.0
# The Dead Sea's shore is the lowest place under the sky.
LOWEST_HEIGHT_M = -500.0
