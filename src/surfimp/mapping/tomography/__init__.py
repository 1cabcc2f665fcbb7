"""One map of the layers' parameters under all paths, soundings and drill holes: "Tomography" in docs/maps.md.

`solve.fit_map` is the whole fit. These words are used throughout:

- A *score* is a parameter rescaled so that its prior is the standard normal.
- A *field* is one free parameter's score over the area, eq. (M1). The *main* one is usually the ice's thickness.
- A *feature* is a sharp strip of thin ice or open water, or an ice edge, laid over the main field.
- A *habit* is an error that a receiver has on all its paths.
- The *coefficients* are all the unknowns, in one vector: the habits', then each field's, then each feature's.
- The *extent* is the longer side of the box that holds the survey.
- A *walk* is one path, a *transect* is one of its profiles, and a *ray* is a straight part of a transect.
- A *point* is a sounding or a drill hole.

Places are [place, 2], in metres on the map's plane.
"""
