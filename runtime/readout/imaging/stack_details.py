"""What a report and a history store of a stack, besides its frames and their timing."""

from dataclasses import replace
from typing import Annotated

import msgspec

from readout import limits
from readout.imaging.frame_place import FramePlace
from readout.imaging.stack import EDITION, FIRST_EDITION, Stack

_Tile = Annotated[int, msgspec.Meta(ge=0, le=limits.FRAMES)]
_Value = Annotated[float, msgspec.Meta(ge=-1e300, le=1e300)]


class StackDetails(msgspec.Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """The fields of a `Stack` that older documents lack. The defaults are true of those."""

    edition: Annotated[int, msgspec.Meta(ge=FIRST_EDITION, le=EDITION)] = FIRST_EDITION
    label: Annotated[str, msgspec.Meta(max_length=limits.TEXT_CHARACTERS)] = ""
    tiles: tuple[_Tile, ...] = ()  # of each frame, if any is part of a mosaic
    subtracted: bool = False
    value_range: tuple[_Value, _Value] | None = None
    places: tuple[FramePlace, ...] = ()
    space: Annotated[str, msgspec.Meta(max_length=64)] = ""
    family: Annotated[str, msgspec.Meta(max_length=64)] = ""

    def __post_init__(self) -> None:
        if self.value_range and self.value_range[0] > self.value_range[1]:
            raise ValueError("a value_range must begin with its lowest value")
        if not all(place.is_sound for place in self.places):
            raise ValueError("each of the places must span an area")

    @classmethod
    def of(cls, stack: Stack) -> "StackDetails":
        """Return the details of a stack."""
        tiles = tuple(ref.tile for ref in stack.frames)
        return cls(
            edition=stack.edition,
            label=stack.label[: limits.TEXT_CHARACTERS],
            tiles=tiles if any(tiles) else (),
            subtracted=stack.subtracted,
            value_range=stack.value_range,
            places=tuple(stack.places),
            space=stack.space,
            family=stack.family,
        )

    def require_frame_count(self, count: int) -> None:
        """Raise ValueError unless these details fit a stack of so many frames."""
        if len(self.tiles) not in (0, count):
            raise ValueError("tiles must have one number for each frame")
        if len(self.places) not in (0, count):
            raise ValueError("places must have one entry for each frame")

    def added_to(self, stack: Stack) -> Stack:
        """Return a stack with these details."""
        frames = stack.frames
        if self.tiles:
            pairs = zip(frames, self.tiles, strict=True)
            frames = tuple(ref._replace(tile=tile) for ref, tile in pairs)
        return replace(
            stack,
            frames=frames,
            edition=self.edition,
            label=self.label,
            subtracted=self.subtracted,
            value_range=self.value_range,
            places=self.places,
            space=self.space,
            family=self.family,
        )
