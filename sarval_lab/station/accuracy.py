"""What the power must be good for. The station's other thresholds follow from these, and from the measured noise."""

import math

# A SAR value is scaled to the power that was recorded, so that power is to be right within this. It is 1.2 %.
RECORD_DB = 0.05
# A change of this size in what the antenna takes is 2.3 %, and starts to matter beside the source's 15 %.
POWER_DB = 0.1

# A check takes a difference for real if it is this many standard deviations. Noise does that 3 times in 100,000.
SURE = 4.0
# Enough where a mistake costs only another reading, or where two estimates would both have to be wrong.
LIKELY = 2.0

# The noise of one look. A short measurement has two, and their mean must surely be within `RECORD_DB`.
LOOK_NOISE_DB = RECORD_DB / SURE * math.sqrt(2)
# Enough to choose the next of several large steps.
ROUGH_NOISE_DB = 2 * POWER_DB

# The most that an ordinary amplifier's gain sinks as it warms, and the shortest time constant of that.
DROOP_DB = 0.35
FASTEST_WARM_UP_S = 15.0
