"""The measurements and markers of a report, in the order in which they appear.

This is the one list from which the web page, the structured report and the DICOM objects are made.
Away from its picture a figure can mislead, so each comes with words that say on which frame it
was measured and, if the report shows several studies, in which.
"""

from collections.abc import Hashable, Iterator
from contextlib import suppress
from typing import NamedTuple

from msgspec.structs import replace

from readout.analysis.measure import MeasurableShape, Measurement, long_and_short, measure
from readout.dicom.patient import number_patients, person_name
from readout.errors import InputError
from readout.imaging.header import ImageHeader, read_header
from readout.imaging.stack import Stack
from readout.imaging.volume.cut_frame import BLEND_WORDS
from readout.imaging.volume.reformat import ReformatStack
from readout.rendering.frames import FrameProvider
from readout.report.report import Report
from readout.scene import actions
from readout.scene.moving import moved_by
from readout.scene.scene import Scene, stack_of

MeasuredShape = MeasurableShape | actions.Marker

_CACHE_BYTES = 64 << 20
_LABEL_CHARACTERS = 60
_KIND_WORDS = {"cobb": "Cobb angle", "axes": "Long and short axis"}
_AXIS_WORDS = ("Long axis", "Short axis")


class DrawnShape(NamedTuple):
    """A measurement or a marker, as it first appears in a report."""

    position_s: float
    screen: int
    scene: Scene
    shape: MeasuredShape  # in the pixels of its whole frame, even if that is a mosaic
    measured: Measurement | None  # a marker has none
    words: str  # its kind, its value, its label, its frame and its study, in one line
    frame_name: str  # such as "slice 3" or "coronal reformat 57"
    study: str  # words for its study; empty unless the report shows several
    axes: tuple["DrawnShape", ...] = ()  # a pair of axes as two lengths, the long one first


class Appearance(NamedTuple):
    """A shape as it is drawn, with the moment and the scene in which it first appears."""

    position_s: float
    screen: int
    scene: Scene
    shape: actions.Shape


def drawn_shapes(report: Report, *, show_identity: bool = True) -> Iterator[DrawnShape]:
    """Yield a report's measurements and markers, in order.

    An outline that crosses itself is left out, and so is a measurement on an image that cannot be
    read. Without `show_identity`, a study is named only by its number.
    """
    frame_provider = FrameProvider(report.images, report.states, budget_bytes=_CACHE_BYTES)
    studies = _study_words(report, show_identity)
    for appearance in first_appearances(report):
        if isinstance(appearance.shape, actions.Text):
            continue
        scene = appearance.scene
        image = scene.image or ""
        where = frame_words(stack_of(scene, report.images), scene.frame)
        try:
            drawn = _drawn_shape(appearance, frame_provider, where, studies.get(image, ""))
        except InputError:
            continue
        yield drawn


def _drawn_shape(
    appearance: Appearance, frame_provider: FrameProvider, where: str, study: str
) -> DrawnShape:
    """Measure a shape, and put it into words. Raises InputError if it cannot be measured."""
    position_s, screen, scene, shape = appearance
    assert not isinstance(shape, actions.Text)
    label = " ".join(shape.label.split())[:_LABEL_CHARACTERS]
    unfused = replace(scene, fusion=None)  # The layer changes no figure, and is slow to read.
    is_on_a_tile = scene.reformat is None and frame_provider.ref(scene).tile > 0
    tile_box = frame_provider.frame(unfused).tile_box if is_on_a_tile else None

    def described(kind: str, part: MeasuredShape, measured: Measurement | None) -> DrawnShape:
        words = (f"{kind} {measured or ''}".strip(), label, where, study)
        return DrawnShape(
            position_s=position_s,
            screen=screen,
            scene=scene,
            shape=moved_by(part, tile_box[:2]) if tile_box else part,
            measured=measured,
            words=", ".join(filter(None, words)),
            frame_name=where,
            study=study,
        )

    kind = kind_words(shape)
    if isinstance(shape, actions.Marker):
        return described(kind, shape, None)
    calibration = frame_provider.frame(unfused).calibration
    drawn = described(kind, shape, measure(shape, calibration))
    if not isinstance(shape, actions.Axes):
        return drawn
    named = zip(_AXIS_WORDS, long_and_short(shape, calibration), strict=True)
    axes = tuple(described(name, axis.line, axis.measured) for name, axis in named)
    return drawn._replace(axes=axes)


def kind_words(shape: MeasuredShape) -> str:
    """Name a kind of shape, as at the start of a sentence."""
    return _KIND_WORDS.get(shape.kind, shape.kind.capitalize())


def first_appearances(report: Report) -> list[Appearance]:
    """List each finished shape and text once, in order of position.

    A recording also has each step of a shape's drawing, and what its author removed again. Those
    are left out.
    """
    nodes = report.storyboard.order.nodes
    standing = set(report.standing)
    appearances: dict[Hashable, Appearance] = {}
    for screen in range(1, report.screens + 1):
        for change, scene in report.storyboard.scenes(screen):
            shape = change.action
            if not isinstance(shape, actions.Shape):
                continue
            if report.recorded and nodes[change.node].id not in standing:
                continue
            key = scene.frame_key, shape
            appearances.setdefault(key, Appearance(change.position_s, screen, scene, shape))
    return sorted(appearances.values(), key=lambda appearance: appearance.position_s)


def frame_words(stack: Stack, frame: int) -> str:
    """Name a frame by its number in the whole series, even if the report holds only a subset.

    The frame of a reformat is named with its plane and its slab, since no file has that number.
    """
    noun = "slice" if stack.spatial else "frame"
    words = f"{noun} {stack.original(frame)}"
    if isinstance(stack, ReformatStack):
        words = f"{_cut_words(stack)} {frame}"
    return f"{words} ({stack.label})" if stack.label else words


def _cut_words(stack: ReformatStack) -> str:
    """Name a cut, such as "coronal reformat" or "20 mm MIP, coronal reformat"."""
    plane = f"{stack.plane_name} reformat"
    if not stack.cut.slab_mm:
        return plane
    return f"{stack.cut.slab_mm:.3g} mm {BLEND_WORDS[stack.cut.blend]}, {plane}"


def _study_words(report: Report, show_identity: bool) -> dict[str, str]:
    """Return words for the study of each image, so that a prior's size is not taken for today's.

    The result is empty if all of the images are of one study.
    """
    headers: dict[str, ImageHeader] = {}
    for image, stack in report.images.items():
        with suppress(InputError):
            headers[image] = read_header(stack.frames[0].source)
    patient_numbers = number_patients(header.patient for header in headers.values())
    has_several_patients = len(set(patient_numbers.values())) > 1

    def study_of(header: ImageHeader) -> tuple[int, str]:
        return patient_numbers[header.patient], header.study_uid

    studies = list(dict.fromkeys(map(study_of, headers.values())))
    if len(studies) < 2:
        return {}

    def words(header: ImageHeader) -> str:
        number = f"study {studies.index(study_of(header)) + 1}"
        patient = ""
        if has_several_patients:
            patient = person_name(header.patient.name) or header.patient.id
        details = " · ".join(part for part in (patient, header.study) if part)
        return f"{number} ({details})" if show_identity and details else number

    return {image: words(header) for image, header in headers.items()}
