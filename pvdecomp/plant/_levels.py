"""The levels of power and light that several rules share."""

from pvdecomp.solar import FASTEST_CLIMB as FASTEST_CLIMB

# Share of the peak. Up to this clear sky, the clear-sky index is mostly noise.
DIM = 0.02
# Share of the peak. Above this clear sky, a working plant gives power under any cloud.
DAYLIGHT = 0.1
# Share of the peak. A reading above it is production, and not the meter's noise.
PRODUCING = 0.02
# The clear-sky index of an ordinary day. It stands in where no reading tells the present one.
USUAL_INDEX = 0.8
# Sun's height, the sine of its elevation. At 6 degrees below the horizon, twilight has ended.
NIGHT_HEIGHT = -0.1
