"""The largest inputs that are accepted. docs/reference.md lists them for users."""

RETAILERS = 10_000  # in one system
ORDER_QUANTITY = 10**7
REORDER_POINT = 10**8  # either side of zero
TRANSIT_DEMAND = 10**7  # units demanded at a site during one mean transit
TRANSIT_PHASES = 10_000
TRANSIT_CV = 10  # transit_sd / transit_mean
MAGNITUDE = 1e12  # rates, times and costs; rates and times are also at least its inverse
NAME_LENGTH = 200
CUSTOMERS = 10**13
FILE_BYTES = 100 * 10**6
SWEEP_POINTS = 10_000
