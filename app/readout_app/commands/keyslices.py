"""`readout keyslices`: find the segment around each key slice, and score and plot them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from readout.analysis import key_distance
from readout.analysis.key_segments import KeySegment, accuracy, kept, storage_saving
from readout.analysis.lesion_segment import follow_lesion
from readout.analysis.segment_methods import SegmentFinder, SegmentMethod
from readout.drawing.bitmap import Bitmap
from readout.errors import FileError, InputError
from readout.files import atomic
from readout.imaging.cache import FrameCache
from readout.imaging.choosing import SeriesChoice
from readout.imaging.stack import Stack
from readout.rendering.distance_plot import plot_distances, plot_lesions
from readout.rendering.render import png
from readout_app.commands.paths import open_series, refuse_overwrite
from readout_app.terminal import count, print_json, print_line

_STOPS = {
    "abrupt": "an abrupt transition",
    "gradual": "a gradual transition",
    "lesion": "the lesion's edge",
    "end": "the end",
}


@dataclass(frozen=True)
class KeySlicesOptions:
    """The flags of `readout keyslices`, parsed."""

    keys: Sequence[int]
    bounds: Sequence[range]  # the segment that a physician chose for each key; may be empty
    method: SegmentMethod  # a region is its `distance.within`
    series: SeriesChoice | None
    plot: Path | None
    as_json: bool


def keyslices(path: Path, options: KeySlicesOptions) -> None:
    """Print the key segments of a series, and write their plot if one is asked for.

    Raises FileError if the series does not suit the options, and OutputError for the plot.
    """
    stack = open_series(path, options.series, max(options.keys)).stack()
    slice_count = len(stack)
    if options.plot:
        refuse_overwrite([ref.source for ref in stack.frames], options.plot)
    for bounds in options.bounds:
        if bounds[-1] > slice_count:
            cause = f"has no slice {bounds[-1]} for --bounds: it has {slice_count}"
            raise FileError(str(path), cause)

    try:
        segments, plot = _segments_and_plot(stack, options)
    except FileError:
        raise
    except InputError as error:
        raise FileError(str(path), str(error)) from None

    if options.plot and plot:
        atomic.write_bytes(options.plot, png(plot.flat()))
    scores = [
        accuracy(segment, bounds[0], bounds[-1])
        for segment, bounds in zip(segments, options.bounds, strict=False)
    ]
    if options.as_json:
        print_json(_document(segments, scores, slice_count) | {"method": options.method.name})
    else:
        _print_segments(segments, scores, slice_count)


def _segments_and_plot(
    stack: Stack, options: KeySlicesOptions
) -> tuple[list[KeySegment], Bitmap | None]:
    """Return the segment of each key, and their plot if one is asked for."""
    method = options.method
    read = FrameCache(budget_bytes=0).get
    within = method.distance.within
    if method.name == "lesion" and not isinstance(within, str):
        lesions = [follow_lesion(stack, read, key, within) for key in options.keys]
        plot = plot_lesions(lesions, len(stack)) if options.plot else None
        return [lesion.segment for lesion in lesions], plot

    finder = SegmentFinder(stack, read, method)
    # A plot needs every distance. Taken first and in order, they read each slice only once.
    distances = finder.distances.all() if options.plot else []
    segments = [finder.find(key) for key in options.keys]
    r_abrupt = method.r_abrupt if method.name == "paper" else key_distance.R
    return segments, plot_distances(distances, segments, r_abrupt) if options.plot else None


def _document(
    segments: Sequence[KeySegment], scores: Sequence[float | None], slice_count: int
) -> dict[str, object]:
    rows = [segment._asdict() for segment in segments]
    for row, score in zip(rows, scores, strict=False):
        row["accuracy"] = score
    return {
        "segments": rows,
        "storage_saving": storage_saving(segments, slice_count),
        "slices": slice_count,
        "slices_kept": len(kept(segments)),
    }


def _print_segments(
    segments: Sequence[KeySegment], scores: Sequence[float | None], slice_count: int
) -> None:
    for index, segment in enumerate(segments):
        first_stop, last_stop = segment.stops
        line = (
            f"Key {segment.key}: slices {segment.first}-{segment.last},"
            f" from {_STOPS[first_stop]} to {_STOPS[last_stop]}."
        )
        if scores:
            score = scores[index]
            line += " Accuracy undefined." if score is None else f" Accuracy {score:.1%}."
        print_line(line)
    saving = storage_saving(segments, slice_count)
    print_line(
        f"Kept: {len(kept(segments)):,} of {count(slice_count, 'slice')}."
        f" Saving by equation 8: {saving:.1%}."
    )
