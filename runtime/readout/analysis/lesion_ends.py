"""Decide where a lesion begins and ends, from how well it shows on each slice.

Every pair of a first and a last slice is scored, as the logarithm of its probability. A slice adds
to the score if the lesion shows on it, and takes from it if not, by more the more distinct the
lesion is. An end gains where the lesion fades quickly. The usual shape of a lesion counts too, and
so decides where the pixels do not: a sarcoma may look just like the muscle that it lies in.

Lengths here are in widths of the lesion, so the thickness of the slices plays no part.
"""

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.float64]

_FULL_SHARE = 0.7  # of the key slice's contrast, at which the lesion counts as wholly there
_SLICES_WEIGHT = 2.0  # of one width of slices, where the odds of telling the lesion are even
_FADING_WEIGHT = 10.0  # of an end at which a wholly distinct lesion vanishes
_FADING_LENGTH = 0.15
_MOST_CONTRAST = 1.05  # above 1, so that the odds are finite

# A narrow cross-section may be a tip, but a long run of them is a vessel or a pattern of the
# surroundings. So it counts a little against the lesion.
_WIDTHS = (0.45, 0.9)  # as shares of the key slice's
_MOST_VOTES = (-0.2, 1.0)  # that a slice can have at those widths

_USUAL_LENGTH = 1.25
_LENGTH_SPREAD = 0.3  # of its logarithm
_KEY_SPREAD = 0.25  # of the key slice around the lesion's middle, as a share of its length


def presence(contrasts: Numbers, key_contrast: float) -> Numbers:
    """Return how well the lesion shows with each of these contrasts, from 0 to 1."""
    return np.clip(contrasts / (_FULL_SHARE * max(key_contrast, 1e-3)), 0, 1)


def likeliest_ends(
    contrasts: Numbers, sizes: Numbers, thicknesses: Numbers, key: int
) -> tuple[int, int]:
    """Return the indices of the first and the last slice of the lesion on the slice `key`.

    Each slice has a thickness, and the contrast and the size of its blob; see `blobs`.
    """
    key_contrast = max(float(contrasts[key]), 0)
    shown = presence(contrasts, key_contrast)
    odds = key_contrast / (_MOST_CONTRAST - key_contrast)
    widths = sizes / min(sizes[key], 1)
    votes = np.minimum(2 * shown - 1, np.interp(widths, _WIDTHS, _MOST_VOTES))

    # These have a value for each boundary: before the first slice, and after each.
    depths = np.cumulative_sum(thicknesses, include_initial=True)
    evidence = _SLICES_WEIGHT * odds * np.cumulative_sum(votes * thicknesses, include_initial=True)
    rise = _FADING_WEIGHT * key_contrast * _rises(shown, float(thicknesses[key]))

    # The scores have a row for each start, and a column for each end.
    starts = np.arange(key + 1)[:, np.newaxis]
    ends = np.arange(key + 1, len(depths))[np.newaxis, :]
    scores = evidence[ends] - evidence[starts] + rise[starts] - rise[ends]
    key_depth = (depths[key] + depths[key + 1]) / 2
    scores += _shape_scores(key_depth - depths[starts], depths[ends] - key_depth)
    chances = np.exp(scores - scores.max())
    return _median_index(chances.sum(axis=1)), key + _median_index(chances.sum(axis=0))


def _rises(shown: Numbers, thickness: float) -> Numbers:
    """Return by how much better the lesion shows just after each boundary than just before it."""
    count = min(max(round(_FADING_LENGTH / thickness), 1), len(shown))
    means = np.convolve(np.pad(shown, count, "edge"), np.full(count, 1 / count), "valid")
    return np.asarray(means[count:] - means[:-count])


def _shape_scores(before_key: Numbers, after_key: Numbers) -> Numbers:
    """Return how usual it is for a lesion to reach so far on each side of its key slice."""
    length = before_key + after_key
    off_length = np.log(length / _USUAL_LENGTH) / _LENGTH_SPREAD
    off_middle = (after_key - before_key) / 2 / length / _KEY_SPREAD
    # The last term turns a density over these two figures into one over the two ends.
    return np.asarray(_student(off_length) + _student(off_middle) - 2 * np.log(length))


def _student(deviation: Numbers) -> Numbers:
    """Return the log density of Student's t with 4 degrees of freedom, which allows outliers."""
    return -2.5 * np.log1p(deviation**2 / 4)


def _median_index(chances: Numbers) -> int:
    """Return the median, which is the guess that misses by the fewest slices on average."""
    return int(np.searchsorted(np.cumsum(chances), chances.sum() / 2))
