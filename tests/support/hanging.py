"""Studies of tiny images, and how a station hangs them."""

from pydicom import uid

from readout import read_station
from readout.review.protocols import Protocols
from readout.review.worklist import WorklistSearch
from support import files

LANDSCAPE = [(1920, 1080)]
PORTRAIT = [(1536, 2048)]
TWO_PORTRAITS = PORTRAIT * 2

# The orientation of each plane, and the axis along which its slices follow each other.
_PLANES = {
    "axial": (files.AXIAL, 2),
    "sagittal": ([0, 1, 0, 0, 0, -1], 0),
    "coronal": ([1, 0, 0, 0, 0, -1], 1),
}
# Patient Orientation, for the conventional way round.
BREAST_VIEWS = {"RCC": "P\\L", "LCC": "A\\R", "RMLO": "P\\FL", "LMLO": "A\\FR"}


class StudyFolder:
    """Writes the series of one study into a new folder under `parent`."""

    def __init__(self, parent, modality, date="20240309", **attributes):
        study_uid = uid.generate_uid()
        self.path = parent / study_uid
        self._series = 0
        self._usual = {
            "Modality": modality,
            "StudyInstanceUID": study_uid,
            "StudyDate": date,
            "PatientID": "P-100",
            "PatientName": "Quill^Ada",
            **attributes,
        }

    def stack(self, description, plane="axial", count=3, **attributes):
        """Add a series of slices."""
        orientation, axis = _PLANES[plane]
        positions = [[4 * k if each == axis else 0 for each in range(3)] for k in range(count)]
        usual = {"ImageOrientationPatient": orientation, "PixelSpacing": [1, 1]}
        images = [{"ImagePositionPatient": position} for position in positions]
        return self.series(description, images, **usual | attributes)

    def mammograms(self, names=tuple(BREAST_VIEWS), **attributes):
        """Add one series with these views, such as "RCC"."""
        images = [
            {
                "ImageLaterality": name[0],
                "ViewPosition": name[1:],
                "PatientOrientation": BREAST_VIEWS.get(name, ...),
            }
            | attributes
            for name in names
        ]
        return self.series("", images)

    def series(self, description, images=({},), **attributes):
        """Add a series with an image for each dictionary of attributes in `images`."""
        self._series += 1
        usual = {
            "SeriesInstanceUID": uid.generate_uid(),
            "SeriesNumber": self._series,
            "SeriesDescription": description,
        }
        for number, own in enumerate(images, start=1):
            path = self.path / str(self._series) / f"{number}.dcm"
            files.image(path, InstanceNumber=number, **self._usual | usual | attributes | own)
        return self


def protocols_of(folder, text=""):
    """Return the protocols of a station with this text, whose data folder is under `folder`."""
    path = folder / "station.toml"
    path.write_text(f'{text}\n[review]\nfolder = "data"\n', encoding="utf-8")
    return Protocols(read_station(path))


def newest_case(*studies):
    """Open some studies, and return the case of the newest, and the worklist."""
    worklist = WorklistSearch([studies[0].path.parent if studies[1:] else studies[0].path]).run()
    return max(worklist.cases, key=lambda case: case.study), worklist


def hung(protocols, *studies, monitors=LANDSCAPE):
    """Return each monitor's rows of names, for the newest study; or None for the lightbox."""
    case, worklist = newest_case(*studies)
    chosen = protocols.choose(case, worklist, monitors)
    if chosen.monitors is None:
        return None
    result = []
    for (rows, columns), scenes in chosen.monitors:
        assert len(scenes) == rows * columns
        names = [name_of(scene, case, worklist) for scene in scenes]
        result.append([names[row * columns : (row + 1) * columns] for row in range(rows)])
    return result


def name_of(scene, case, worklist):
    """Name a cell by its series' description or else its view, after "prior" if it shows one."""
    if scene is None:
        return None
    header = worklist.series[scene.image].slots[scene.frame - 1].header
    name = header.description or header.projection.laterality + header.projection.view_position
    return f"prior {name}" if scene.image in case.priors else name
