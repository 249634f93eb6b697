"""Check a report's nodes against its files. The network was checked when the report was made.

There are three levels of thoroughness:

- Before playing, `require_intact` verifies only as much as will not delay the start.
- Before storing, `errors` opens every file, and tries each action against its image's header.
- For `readout check`, `errors` with `decode` also reads all of the voice and each frame shown.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache

from readout.analysis.measure import measure, require_on_image
from readout.errors import BadValue, FileError, InputError, NodeError
from readout.files.sources import Source
from readout.geometry import Point, Size
from readout.imaging import presets
from readout.imaging.calibration import Calibration
from readout.imaging.frame import Photograph, open_picture
from readout.imaging.mosaic import read_mosaic
from readout.imaging.stack import Stack
from readout.rendering.frames import FrameProvider
from readout.report.image_names import volumes_in
from readout.report.manifest import VerifiedSource
from readout.report.network import Play
from readout.report.report import Report
from readout.report.storyboard import TOLERANCE_S
from readout.report.voice import Voice
from readout.scene import actions
from readout.scene.scene import Scene, stack_of

_VERIFIED_BEFORE_PLAYING_BYTES = 128 << 20
_UNSHOWN_VERIFIED_BEFORE_PLAYING_BYTES = 8 << 20
_UNSHOWN_VERIFIED_BEFORE_PLAYING = 32  # files
_CACHE_BYTES = 64 << 20
_VOICE_BLOCK_S = 10
_ROUNDING_S = 0.001  # people read and write a duration to the millisecond


def problems(report: Report, *, decode: bool = False) -> list[str]:
    """Describe all that is wrong. With `decode`, the voice and each frame shown are read too."""
    return [str(error) for error in errors(report, decode=decode)]


def require_no_problems(report: Report) -> None:
    """Raise InputError with the first problem, if there is one."""
    messages = problems(report)
    if messages:
        raise InputError(messages[0])


def errors(report: Report, *, decode: bool = False) -> list[InputError]:
    """List all that is wrong. A file that cannot be read is named once, not for each node."""
    by_message: dict[str, InputError] = {}
    for source in sources(report):
        try:
            source.open().close()  # a stored report's files check their sums
        except FileError as error:
            by_message[str(error)] = error
    unreadable = set(by_message)
    for problem in (*node_problems(report, decode), *_voice_problems(report, decode)):
        is_repeat = isinstance(problem, NodeError) and problem.cause in unreadable
        if not is_repeat:
            by_message.setdefault(str(problem), problem)
    return list(by_message.values())


def require_intact(report: Report) -> None:
    """Check a report quickly before it is played, and raise InputError with the first problem.

    Files are verified up to a budget of bytes. The rest are verified when they are first read.
    Those of unshown series do not count, since the report plays without them.
    """
    for source in _held_within(needed_sources(report), _VERIFIED_BEFORE_PLAYING_BYTES):
        source.stamp()  # taking the stamp verifies the file's checksum
    problem = next(_voice_problems(report, decode=False), None)
    if problem is not None:
        raise problem


def plainly_damaged_unshown(report: Report) -> list[VerifiedSource]:
    """List the files of unshown series that a quick look finds missing from the zip, or damaged.

    Only the first few are read, so that a large study does not delay the start of playing.
    """
    unshown = [source for source in unshown_sources(report) if isinstance(source, VerifiedSource)]
    first_few = unshown[:_UNSHOWN_VERIFIED_BEFORE_PLAYING]
    read = _held_within(first_few, _UNSHOWN_VERIFIED_BEFORE_PLAYING_BYTES)
    damaged = {source for source in read if not source.is_member_intact()}
    return [source for source in unshown if source in damaged or source.has_lost_its_member]


def _held_within(files: Iterable[Source], budget_bytes: int) -> Iterator[VerifiedSource]:
    """Yield those of the files that a stored report holds, as far as they fit a budget."""
    for source in files:
        if not isinstance(source, VerifiedSource):
            continue
        if source.entry.member and source.entry.size <= budget_bytes:
            budget_bytes -= source.entry.size
            yield source


def is_past_the_end(report: Report, position_s: float) -> bool:
    """Say whether a position is later than a report's end, by more than a rounding error."""
    return position_s > report.duration_s + _ROUNDING_S + TOLERANCE_S


def sources(report: Report) -> list[Source]:
    """List each of a report's files once, in the order in which an .mrr stores them."""
    return _sources_with(report, report.images.values())


def needed_sources(report: Report) -> list[Source]:
    """List the files without which a report cannot be played: all but its unshown series'."""
    return _sources_with(report, report.shown_images.values())


def unshown_sources(report: Report) -> list[Source]:
    """List the files that only a report's unshown series have."""
    if not report.unshown_images:
        return []
    needed = set(needed_sources(report))
    return [source for source in sources(report) if source not in needed]


def _sources_with(report: Report, stacks: Iterable[Stack]) -> list[Source]:
    files = list(report.voices.values())
    for stack in stacks:
        files.extend(ref.source for ref in stack.frames)
    files.extend(report.states.values())
    if report.structured:
        files.append(report.structured)
    return list(dict.fromkeys(files))


def verified_sources(report: Report) -> list[VerifiedSource]:
    """List those of a report's files that are in a manifest. A cue sheet has none."""
    return [source for source in sources(report) if isinstance(source, VerifiedSource)]


def lacking(report: Report) -> list[VerifiedSource]:
    """List the files in a report's manifest of which no intact copy can be read now."""
    return [source for source in verified_sources(report) if not source.is_at_hand()]


def node_problems(report: Report, decode: bool = False) -> Iterator[NodeError]:
    """Yield an error for each action that does not fit its image.

    The author of a recording saw each action as it was done, so none is a typing error. For a
    recording, the only check is that its frames can be read, and it is made only with `decode`.
    """
    if report.recorded and not decode:
        return
    frame_provider = FrameProvider(report.images, report.states, budget_bytes=_CACHE_BYTES)
    size_of = cache(_image_size)
    for screen in range(1, report.screens + 1):
        for change, scene in report.storyboard.scenes(screen):
            if change.action is None or scene.image is None:
                continue
            try:
                if report.recorded:
                    _decode(scene, frame_provider)
                    continue
                stack = stack_of(scene, report.images)
                _require_points_on_image(change.action, scene, stack, size_of)
                _try_out(change.action, scene, frame_provider, decode)
            except InputError as error:
                yield NodeError.from_error(report.storyboard.order.nodes[change.node].id, error)


def _decode(scene: Scene, frame_provider: FrameProvider) -> None:
    """Read all that a scene shows. No plane is cut, since that cannot fail once it is read."""
    if volumes_in(scene):
        frame_provider.read(scene)
    else:
        frame_provider.frame(scene)


def _image_size(source: Source, of_a_tile: bool) -> Size:
    file = open_picture(source)
    if isinstance(file, Photograph):
        return file.columns, file.rows
    mosaic = read_mosaic(file) if of_a_tile else None
    layout = mosaic or file.layout
    return layout.columns, layout.rows


@contextmanager
def _errors_at_key(key: str) -> Iterator[None]:
    """Turn an InputError into a BadValue that names this key of a cue."""
    try:
        yield
    except InputError as error:
        raise BadValue(key, str(error)) from None


def _require_points_on_image(
    action: actions.Action, scene: Scene, stack: Stack, size_of: Callable[[Source, bool], Size]
) -> None:
    """Raise BadValue if a point is off the image. For an action without points, no file is read."""
    for key, points in _points_by_key(action).items():
        if scene.reformat:
            place = stack.places[scene.frame - 1]
            columns, rows = place.columns, place.rows
        else:
            ref = stack.frames[scene.frame - 1]
            columns, rows = size_of(ref.source, ref.tile > 0)
        with _errors_at_key(key):
            require_on_image(points, columns, rows)


def _points_by_key(action: actions.Action) -> dict[str, tuple[Point, ...]]:
    """Return the points that must lie on the image, by their key in a cue."""
    match action:
        case actions.Zoom(center=(x, y)):
            return {"center": ((x, y),)}
        case actions.Zoom(region=(corner, opposite)) | actions.Lens(region=(corner, opposite)):
            # A zoom may take in some of the background, and the rim of a lens may reach past it.
            return {"region": (_midpoint(corner, opposite),)}
        case actions.PointAt(point=(x, y)):
            return {"points": ((x, y),)}
        case actions.Contrast() | actions.Crop() if action.region:
            return {"region": action.region}
    if isinstance(action, actions.Shape) and action.points:
        return {"points": action.points}
    return {}


def _midpoint(a: Point, b: Point) -> Point:
    return (a[0] + b[0]) / 2, (a[1] + b[1]) / 2


def _try_out(
    action: actions.Action, scene: Scene, frame_provider: FrameProvider, decode: bool
) -> None:
    """Do the part of an action that can fail, and let it raise InputError."""
    if isinstance(action, actions.Polygon):
        with _errors_at_key("points"):
            measure(action, Calibration())  # which refuses an outline that crosses itself
    elif isinstance(action, actions.Contrast) and action.preset is not None:
        if not presets.is_general(action.preset):
            with _errors_at_key("preset"):
                presets.resolve(action.preset, frame_provider.frame(scene).greyscale)
    elif isinstance(action, actions.Load) and action.state:
        with _errors_at_key("state"):
            frame_provider.state(action.state).require_covers(frame_provider.frame(scene))
    elif decode:
        _decode(scene, frame_provider)
    elif isinstance(action, actions.Reformat) and scene.reformat:
        _require_grey(scene.image, frame_provider, key="plane")
    elif isinstance(action, actions.Fuse) and action.image:
        _require_grey(action.image, frame_provider, key="image")


def _require_grey(image: str | None, frame_provider: FrameProvider, *, key: str) -> None:
    """Raise BadValue if a volume is in colour, which the places of its slices do not tell."""
    first_slice = frame_provider.cache.get(frame_provider.stacks[image or ""].frames[0])
    if first_slice.is_colour:
        raise BadValue(key, "this series is in colour, so it cannot be cut in another plane.")


def _voice_problems(report: Report, decode: bool) -> Iterator[InputError]:
    """Yield an error for each voice that cannot be read, and each Play that overruns its voice."""
    for name, source in report.voices.items():
        try:
            voice_s = _verified_duration_s(source, decode)
        except FileError as error:
            yield error
            continue
        for segment in report.storyboard.timed:
            if segment.voice != name or not isinstance(segment.does, Play):
                continue
            end_s = segment.does.position_s + segment.does.duration_s
            if end_s > voice_s + _ROUNDING_S:
                cause = f"{end_s:g} s is past the end of the voice, which lasts {voice_s:.3f} s."
                yield NodeError(report.storyboard.order.nodes[segment.node].id, cause)


def _verified_duration_s(source: Source, decode: bool) -> float:
    """Return a voice's length, having read its end or, with `decode`, all of it."""
    with Voice(source) as voice:
        if decode:
            block = _VOICE_BLOCK_S * voice.rate
            for start in range(0, voice.length, block):
                voice.read(start, block)
        voice.require_whole()
        return voice.duration_s
