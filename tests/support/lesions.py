"""Series with one lesion, whose first and last slices are known."""

import numpy as np

from support import files

BOX = ((22.0, 22.0), (42.0, 42.0))  # around the lesion where it is widest


def write_lesion(
    folder, *, first, last, count=40, step_mm=2, contrast=100, tapers=False, **attributes
):
    """Write noisy slices of 64 × 64 mm with a lesion 20 mm wide, and return their folder.

    The lesion is a rod from slice `first` to `last`, or an ellipsoid if it `tapers`.
    """
    random = np.random.default_rng(0)
    ys, xs = np.mgrid[:64, :64] + 0.5
    from_axis = np.hypot(xs - 32, ys - 32)
    for slice_number in range(1, count + 1):
        pixels = random.normal(1000, 20, (64, 64))
        if first <= slice_number <= last:
            off_middle = (2 * slice_number - first - last) / (last - first + 1)
            radius = 10 * np.sqrt(1 - off_middle**2) if tapers else 10
            pixels[from_axis < radius] += contrast
        files.image(
            folder / f"{slice_number}.dcm",
            pixels.astype(np.uint16),
            ImagePositionPatient=[0, 0, step_mm * slice_number],
            ImageOrientationPatient=files.AXIAL,
            InstanceNumber=slice_number,
            PixelSpacing=[1, 1],
            FrameOfReferenceUID="1.2.3.9",
            **attributes,
        )
    return folder
