"""The prior probabilities and sizes, and the thresholds that decide a status, a misfit or a finding, with reasons.

Two kinds of number stand beside the rule that uses them instead, named and with their reasons: the tests by which one
rule recognises something in the data, such as an outlier, a noise floor, a floe or a file's layout; and what bounds an
algorithm's cost or accuracy. What belongs to one material or property, such as its range and the widest interval that
resolves it, is in `earth.materials`. benchmarks/trials.py and benchmarks/limits.py show how these numbers do.
"""

import math

# --- Systematic errors of the gear

# Prior probabilities. Each is high enough that an error which the data cannot rule out still widens an interval, and
# low enough that it widens those of clean data little.
FAULT_PROBABILITIES = {
    "drift": 0.08,
    "gain_step": 0.04,
    "meter_scale": 0.1,
    "overload": 0.06,
    "mast_offset": 0.08,
    "shore": 0.06,
    "smooth_error": 0.08,
}
ANY_FAULT = 1 - math.prod(1 - probability for probability in FAULT_PROBABILITIES.values())
# Those of a flight, and of a track that is no radial. Most have a barometer, or a mast with an uneven ground screen.
FAULT_PROBABILITIES |= {"height_error": 0.25, "antenna_tilt": 0.15, "mast_pattern": 0.4, "heading_gain": 0.3}
# That of a log which is joined to a track by time. A clock that nobody has compared with the track's is as likely to
# keep GPS time, or to have been set by hand, as to agree. An ascent alone often cannot tell.
FAULT_PROBABILITIES |= {"clock_offset": 0.5}
# That of a stated power which is some decibels off, as when it is the transmitter's and not what the mast radiates.
# Each way has under 2.5 %, so it hardly widens an interval unless the readings show it.
FAULT_PROBABILITIES |= {"stated_level": 0.04}
STATED_LEVEL_SD_DB = 4.0
# A map learns its own survey's share of faulty walks. The share above counts for this many of them.
WALKS_TO_LEARN_FROM = 4.0
# The part of a drift that every walk of one receiver has, as when each begins with cold gear.
COMMON_DRIFT_SD_DB = 1.0
# The shares of these errors that differ between frequencies: one receiver serves them all, but its bands may differ.
DRIFT_PER_FREQUENCY, SCALE_PER_FREQUENCY, SMOOTH_PER_FREQUENCY = 0.3, 0.2, 0.35
# A drift over the whole walk. Cold batteries and warming amplifiers give 1 to 3 dB; the bend lets it level off.
DRIFT_SD_DB, DRIFT_BEND_SD_DB = 2.0, 0.3
# Attenuators step by 3 to 20 dB.
STEP_SD_DB = 7.0
# Shares of steps: the same at every frequency; at one place, with sizes that differ; at one frequency alone.
STEP_ALIKE, STEP_AT_ONE_PLACE, STEP_ALONE = 0.6, 0.1, 0.3
# A crew that has switched once is far likelier than others to switch again.
ODDS_OF_ANOTHER_STEP = 0.5
# Uncalibrated logarithmic detectors are off by up to a tenth or so.
SCALE_SD = 0.08
# Above its knee a receiver loses this share of each further decibel: from a soft amplifier to a hard limiter.
OVERLOAD_LOSSES = (0.25, 0.5, 0.85)
# Shares of overloads: at one field strength; under each profile's own peak, as when the gain is set there by
# hand; and the latter with a loss that differs between frequencies.
OVERLOAD_AT_ONE_LEVEL, OVERLOAD_UNDER_EACH_PEAK, OVERLOAD_DIFFERING = 0.45, 0.4, 0.15
# The exact field has a short-range term, of some tenths of a decibel over soil. A real mast may not give it, and
# GRWAVE and LFMF do not. This is the probability that it is absent, to within this share of itself. A term that varies
# by more than this along the path is the layers' own, whatever the mast.
SHORT_RANGE_ABSENT, SHORT_RANGE_SD, SHORT_RANGE_AT_MOST_DB = 0.04, 0.2, 0.2
# An offset in distance comes from a position taken at the vehicle or the hut, and not at the mast.
MAST_OFFSET_SD_M = 35.0
# An offset in height, and how far a barometer's wanders in a flight. Cold air makes it read high by this share.
HEIGHT_OFFSET_SD_M, HEIGHT_WANDER_SD_M, HEIGHT_SCALE_SD = 3.0, 2.0, 0.05
# Shares of the errors in height: an offset alone; one that wanders too; one with an error of scale.
HEIGHT_STEADY, HEIGHT_WANDERING, HEIGHT_SCALED = 0.65, 0.2, 0.15
# GPS time is 18 s ahead of UTC, and a clock that is set by hand is about as far off. Of paths that are in several logs,
# this share have another offset in each.
CLOCK_OFFSET_SD_S, CLOCK_PER_LOG = 15.0, 0.3
# A map fits one offset for each log, with the standard deviation that it has over right and wrong clocks together.
COMMON_CLOCK_SD_S = CLOCK_OFFSET_SD_S * math.sqrt(FAULT_PROBABILITIES["clock_offset"])
# The offsets that are weighed. A drone climbs up to 6 m between two of the closest.
CLOCK_OFFSETS_S = (-46.0, -39.0, -33.0, -28.0, *map(float, range(-24, 25, 2)), 28.0, 33.0, 39.0, 46.0)
# ln of the odds by which a log's paths must prefer another offset for one of them to be searched again under it.
LOG_ODDS_TO_RETIME = 1.0
# A whip's steady lean, as under a drone that holds against the wind or flies ahead.
TILT_SD_DEG = 10.0
# Each harmonic of a pattern: a mast's with the azimuth, which is a few decibels in all, and a receiver's with its
# heading, which is about one. Both come from things near a wavelength in size, so they mostly differ with frequency.
MAST_PATTERN_SD_DB, HEADING_GAIN_SD_DB, PATTERN_PER_FREQUENCY = (1.5, 1.5, 0.8), (0.7, 0.7), 0.7
# A track is crooked if a tenth of its readings lie this far off its middle line, in angle and in length: beyond what
# a handheld GPS adds.
CROOKED_DEG, CROOKED_M = 2.5, 25.0
# Distances within this factor, and heights within this many metres, change the field by under half a decibel.
ONE_PLACE, ONE_HEIGHT_M = 1.05, 3.0
# A mast has moved if its positions span more than a GPS wanders. Pack ice seldom drifts faster than this, in m/s.
MOVED_M, FASTEST_FLOE_M_S = 30.0, 0.5
# Lengths of land between the mast and the ice. Longer stretches are found as sections.
SHORE_LENGTHS_M = (50.0, 110.0, 220.0)
# Sizes of a smooth error: about the noise of a reading, and about the size of the named faults.
SMOOTH_SIZES_DB = (0.5, 1.3)
# Readings along a path often share their errors, through the ground under the receiver or the operator.
CORRELATED_PROBABILITY = 0.3
# The probability that one profile differs from the rest of its path.
ODD_PROFILE = 0.05
# The probability that a path is an exception, as after a change of battery or cable. It keeps one path from
# outvoting the rest.
ODD_PATH = 0.05
# How far the levels of one transmitter's paths scatter, as standard deviations in dB, each with its probability. Those
# of a plain mast agree about as well as a meter repeats itself. The rest are for a poor ground screen, a change of
# power or of gear, a directional array, and levels that have nothing to do with each other.
LEVEL_SCATTERS_DB = {0.4: 0.5, 1.0: 0.1, 2.0: 0.1, 5.0: 0.15, 15.0: 0.15}
# The further scatter of a path that is an exception. Halving the power is 3 dB.
ODD_LEVEL_SD_DB = 4.0
# A path takes its level from the others only if they add this share to its own precision, which narrows the level's
# interval by a fifth. Less is not worth making its results depend on theirs.
LEVEL_WORTH_SHARING = 0.55
# A floor 10 dB down adds 0.4 dB to a reading; any nearer, and the reading says more of the receiver.
FLOOR_MARGIN_DB = 10.0
# ln of the odds by which a floor that nobody stated must win.
FLOOR_LOG_ODDS = 6.0
# A receiver's floor is the same on all its paths to within this, so a level that it read farther down refutes one.
FLOOR_AGREES_DB = 1.0

# --- The ground

# What ice on water may or may not have: its chance, the range of its amount, and that of its conductivity in S/m.
# Brine is common in the ice of salt lakes. Meltwater under the ice and flooded snow are seasonal, and so rarer.
SALTY_ICE = (0.25, (1e-4, 5e-3))
FRESH_LAYER = (0.06, (0.05, 0.45), (0.02, 0.5))
SLUSH = (0.08, (0.01, 0.15), (0.1, 5.0))
# The probability that the truth lies beyond one end of a stated range. Ranges are guessed, or kept from a preset. At
# this value a wider range wins once the data put the truth about 1.7 standard deviations outside.
BEYOND_A_BOUND = 0.1
# That end then moves by the widest factor that resolves the parameter, to this power: 8 for a thickness, and 64 for a
# conductivity, which is from a salt lake to a fresh one.
WIDER_BY_USEFUL_RATIOS = 3
# The probability that a parameter which is stated to be shared varies after all; and its standard deviations if so, in
# scores: from what a good path just sees, to the whole prior.
SHARING_FAILS, UNSHARED_SDS = 0.1, (0.03, 0.1, 0.3, 1.0)
# The probability that one path alone has a value of its own, as by a river's mouth. It is so low that two such paths
# among a handful show that the value varies.
OWN_VALUE = 0.01
# A Gaussian lacks the tails that the possible faults of a profile give. For that test it is made this much wider.
GAUSSIAN_WIDENING = 1.5
# What land may or may not have. Most paths that are said to be open are so, and about a third of the year is a thaw.
# A canopy has a height, and the vertical permittivity and conductivity of the forest material.
CANOPY = (0.1, (7.0, 30.0), (1.1, 1.7), (5e-6, 1e-4))
# One who chooses the preset for open soil, and not that for forest, seldom has trees all along the path.
CANOPY_ON_OPEN_SOIL = 0.02
THAWED_TOP = (0.3, (0.3, 2.0), (2e-3, 0.05))
# Hufford's equation drops terms in the square of the slope, which reach a tenth at this slope.
STEEPEST_SLOPE = 0.3
# It also takes every hill for a ridge across the path. With this probability its effect is off, by this share.
RELIEF_OFF, RELIEF_SD = 0.25, 0.2
# Snow that nobody measured, in metres: from bare ice to a winter's drifts.
UNKNOWN_SNOW_M, UNKNOWN_SNOW_SD_M = 0.1, 0.2
# The probability that the main layer is uneven enough to show. Most level ice is not.
UNEVEN_PROBABILITY = 0.2
# The thickness's standard deviation over its mean: level lake ice, snow-drifted ice, and deformed sea ice.
UNEVEN_SHARES = (0.05, 0.12, 0.3)
# The thickness's correlation length, as a share of the path.
UNEVEN_LENGTH_SHARE = 1 / 6
# Soil changes along most paths. Its conductivity then varies by about a factor of 2, which is one step between the
# classes of a conductivity map, and this is the standard deviation of its logarithm. One soil runs on for kilometres.
UNEVEN_SOIL_PROBABILITY, UNEVEN_SOIL_SD, UNEVEN_SOIL_LENGTH_SHARE = 0.7, 0.7, 0.5
# In this share of those paths the soil changes only once. ln(conductivity) then steps by this scale times the sinh of a
# standard normal: mostly by a factor under 4, but once in twenty by over 50, as at a coast.
ONE_SOIL_STEP, SOIL_STEP_SCALE = 0.6, 1.1
# A hole measures one point, and the fit is of the path's mean. This is their gap unless the campaign states it.
HOLE_UNEVENNESS = 0.05
# A hole sees bumps far smaller than the map can.
HOLE_UNEVENNESS_ON_A_MAP = 0.03
# Wind leaves snow far less even than the ice under it. A ruler gives a path's mean depth to about the first share, and
# half as well from off the path.
SNOW_UNEVENNESS, SNOW_UNEVENNESS_OFF_PATH = 0.15, 0.3
# The sd of ln(far end's thickness / near end's): a factor of 2 is common between a shore and an open lake.
SLOPE_SD = 0.7
# ln of the odds by which each further stretch must win, so that a uniform path stays one: about 50 to 1 for new
# ground, and 7 to 1 for a change of thickness alone, which is as common as a fault of the gear.
LOG_ODDS_PER_GROUND, LOG_ODDS_PER_THICKNESS = 4.0, 2.0
# A path is searched for changes of ground if plain noise has less chance than this, and such a change is passed over
# at lower odds than this. Less could not move a 95 % interval.
WORTH_WEIGHING = 0.02
# The band along a path allows for a steady slope, unless the readings have halved the probability of uneven ice.
SLOPE_IN_THE_BAND = UNEVEN_PROBABILITY / 2
# A best fit, and the ground as written, are questioned only if plain noise has less of the probability than this.
QUESTIONED_BELOW = 0.2
# The prior of the uniform ground that layers are weighed against. It covers all from dry snow to brine.
UNIFORM_PERMITTIVITY, UNIFORM_CONDUCTIVITY_S_M = (1.5, 100.0), (1e-5, 100.0)

# --- Maps and coverage

# ln of the odds against a feature just here: one survey in three has one, and its prior covers a fiftieth of the
# places.
LOG_ODDS_AGAINST_A_FEATURE = 5.0
# ln of the odds against a feature that ends within the map, since an end is one more thing to explain.
LOG_ODDS_AGAINST_AN_END = 2.5
# A strip is found once it moves the readings by this many standard deviations: the search tries so many, and its
# shape costs so much evidence, that fewer do not do.
LEAD_SHOWS_AT = 6.0
# Leads wind, and a straight strip then catches only this share of one's effect. On simulated surveys, winding leads
# began to be found at three times the width at which a straight one shows.
STRAIGHT_SHARE = 1 / 3
# Beforehand a lead is met once in this distance, and leads cover at most this share. That errs
# towards pack ice. A place is in a hidden lead with the chance of their mean width, half the widest, over that.
LEAD_SPACING_M, MOST_LEADS = 20e3, 0.05
# The data show a strip's width times its depth. With this chance, a place in it is in a narrower and thinner lead.
THINNER_WITHIN = 0.2
# However smooth the ground has been, it is known no farther from the data than this share of the survey's extent.
MAP_REACH = 0.12
# Unknown ground is taken to be like the nearest known, but it is as likely to be ordinary land.
CHANCE_OF_LAND = 0.5
# Measured fields miss a prediction in three ways beside its stated error: by the mast's pattern and the ground in their
# direction, by their neighbourhood, and each by itself. Beforehand each is about this large, within this factor.
CHECK_ERROR_DB, CHECK_ERROR_FACTOR = 1.0, 2.5
# The first two are shared over this many radians round the mast, and the second over as much of ln(distance).
CHECK_REACH = 0.5

# A map's own model is good to this share of a thickness, everywhere alike: its rays are straight, nothing scatters
# sideways, and the short-range term alone moves a thickness by half a per cent. No number of readings lessens it.
MAP_MODEL_ERROR = 0.02
# The error of a grid that states none: a share of its value, and at least so much; by parameter or by unit. Satellites
# and models give an ice thickness to about a third, a concentration to 5 %, and a surface salinity to about 1.
GRID_ERRORS = {"concentration": (0.0, 0.05), "m": (0.3, 0.05), "psu": (0.0, 1.0), "°C": (0.0, 1.0)}
GRID_ERROR_SHARE = 0.3

# --- Misfits

# Chance alone should reject no path or station in a campaign of a thousand.
REJECTED_BELOW = 5e-4
# Chance alone flags one station in a thousand as not layered.
NOT_LAYERED_BELOW = 1e-3
# A smooth trend in the residuals rejects a model at this share of noise.max_db, if it is also this many times their
# scatter. A smaller one may be a fault of the gear, which the intervals allow for.
TREND_SHARE, TREND_OVER_SCATTER = 0.6, 2.5
# Beyond this share of a profile, or this count in a short one, the outliers are the data.
MOST_OUTLIERS, FEW_OUTLIERS = 0.25, 3
# Residuals reject a model at this multiple of their stated errors, which are often optimistic by a factor of 2.
OVER_STATED_ERROR = 3.0
# A level that is this many standard deviations from its prior is not so by chance.
LEVEL_SIGMAS = 4.0
# Those two tests take this many readings, which give a profile's noise to within a third.
ENOUGH_TO_JUDGE = 6
# A stated power that is further off than this is no error of the power, but a wrong unit or another transmitter.
MOST_LEVEL_ERROR_DB = 3 * STATED_LEVEL_SD_DB
# The layers are rejected if their rms exceeds a free δ's by this factor and by this many dB. Correlated noise does not
# reach that.
OUTDONE_RATIO, OUTDONE_DB = 2.2, 0.5
# That takes more readings than this, and a p-value so low that no path in a campaign meets it by luck.
OUTDONE_READINGS, OUTDONE_P_VALUE = 8, 1e-4

# --- Statuses and findings

# A place, or a path's mean, is thinner than its lower limit with this probability.
BELOW_THE_LIMIT = 0.025
# Nothing is resolved with fewer degrees of freedom than this: Student's t is then too wide to reject any model.
LEAST_FREEDOM = 4
# Fewer effective samples than this cannot give a 95 % interval.
LEAST_EFFECTIVE_SAMPLES = 30
# An interval that covers this share of the stated range says nothing.
WHOLE_RANGE = 0.9
# Over an interval that covers this share, the median is the prior's and not the data's.
MOST_OF_RANGE = 0.5
# An interval that lies within this share of one end is pressed against that end.
END_OF_RANGE = 0.1
# The data cannot separate two parameters whose correlation is this high.
TIED_CORRELATION = 0.5
# A range of ε is wide once it moves 1 − 1/ε by this factor, which is more than a good survey's own interval of h.
WIDE_PERMITTIVITY_FACTOR = 1.15
# δ is resolved while its interval is within this factor in modulus and this many degrees in phase.
USEFUL_MODULUS_RATIO, USEFUL_PHASE_DEG = 2.0, 30.0
# A Gaussian prior sets the value while the data leave this share of its width.
PRIOR_SHARE = 0.7
# An optional part is taken as there at this probability.
PART_IS_THERE = 0.95
# A fault is named when twice as likely as not, so that under 5 % of clean paths get a finding.
FINDING_LIKELY = 2 / 3
# If some fault is this sure and none is likely, since several would do, those above the second are all named.
FINDING_SURE, FINDING_POSSIBLE = 0.95, 0.2
# Less than this from end to end is no fault, however clean the readings that show it.
LEAST_FAULT_DB = 0.3
# Above this probability of slush, a thickness that is not resolved tells the crew to dig: that costs them little.
SLUSH_POSSIBLE = 0.2
# What a ground as written lacks is reported at this probability: a user has looked, so a mere hint is not enough.
UNSTATED_PART_PREFERRED = 0.8
# Stretches whose thicknesses differ by less than this factor are one sheet of uneven ice.
LIKE_THICKNESS = 1.6
# Stretches whose conductivities differ by less than this factor are all soil, from dry sand to wet clay.
LIKE_SOIL = 30.0
# log10 of the odds at which the layers count as preferred to uniform ground.
LAYERED_LOG10_ODDS = 2.0

# --- Elevations

# A void is parted from all its neighbours by a cliff: of this height, and this many of the grid's large steps. Unless
# it holds a negative mark such as −999, the cliff must also have this slope, which is beyond the model's reach.
VOID_CLIFF_M, VOID_CLIFF_STEPS, VOID_CLIFF_SLOPE = 50.0, 3.0, 0.5
# No coast is this high all along, so zeros under such a wall are no sea, but the collar of a clipped grid.
HIGHEST_COAST_M = 200.0
# Water is as high as this quantile of its shore. The very lowest cells may be water that the outline misplaces.
LOW_SHORE = 0.1
# Water whose floor is under the sea is the sea itself, unless its shore is higher than this.
SEA_SHORE_M = 60.0
# A river is this many times as long as it is wide, and falls by more than the noise of a grid over water.
RIVER_LENGTH_WIDTHS, RIVER_FALL_M = 3.0, 2.0
