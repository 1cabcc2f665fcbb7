"""The likelihood of the readings under a forward model: eqs. (F1) to (F4) of docs/inference.md.

Array shapes in this package use these axes:

- *sample*: one trial ground, given by its scores [sample, unknown];
- *channel*: the amplitudes, the phases or the base station's readings of one profile;
- *reading*: one binned reading. The readings of all channels stand side by side, as the columns of one array;
- *kept*: the readings that are no outliers, and one more column for each level that has a prior;
- *penalty*: a residual in standard deviations that is no reading: of a constraint, a fault's size or a score's prior;
- *mode*: a pattern of error over the readings, whose size is standard normal.
"""
