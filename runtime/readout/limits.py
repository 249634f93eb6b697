"""How large an input may be. Each limit is well above real use; docs/formats.md lists them."""

from readout.errors import FileError

PIXELS_PER_FRAME = 150_000_000  # a large mammogram has 28 million
VOXELS = 600_000_000  # in a volume that is reformatted or fused: 2,288 slices of 512 × 512
SLAB_MM = 1_000.0
BYTES_PER_FRAME = 512 << 20
FRAMES = 200_000  # in one file, or in one report
FILES = 200_000  # in one folder tree or archive
UNPACKED_BYTES = 1 << 30  # what one compressed file or archive member may grow to
TEXT_FILE_BYTES = 16 << 20  # a cue sheet, a station file, captions
DOCUMENT_BYTES = 64 << 20  # the JSON in a report
NODES = 400_000  # an hour with 20,000 cues has 60,000
CUES = NODES // 4  # in one cue sheet
TABLES = 3 * CUES  # in one TOML file: cues and captions
ARCS = 2_000_000  # in one network
NESTING = 32  # levels of tables, lists or folders within each other
ZIP_NESTING = 4  # zips within each other, with the outermost
ZIP_GROWTH = 20  # times its size that a zip's inner zips may unpack to, if over UNPACKED_BYTES
SCREENS = 16  # of one report or station
CHANNELS = 64  # of one sound file
SCREEN_SIDE = 16_384  # pixels
SECONDS = 24 * 3600.0  # of one voice, pause or recording
REPORT_SECONDS = 25 * 3600.0  # of a whole report: the longest voice, with an hour of pauses
CONTENT_ITEMS = 200_000  # in one structured report
SEQUENCE_ITEMS = 1_000_000  # in one DICOM file; an enhanced image has about 15 for each frame
ELEMENTS = 20_000  # attributes in one DICOM header or item; a scanner writes up to 3,000
POINTS = 10_000  # in one shape
TEXT_CHARACTERS = 2_000  # in one label or caption


def require(file: str, what: str, amount: float, limit: float) -> None:
    """Raise FileError if a file has more of something, such as "frames", than the limit."""
    if amount > limit:
        raise FileError(file, f"has {amount:,.0f} {what}, over Readout's limit of {limit:,.0f}")
