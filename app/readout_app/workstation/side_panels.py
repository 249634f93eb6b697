"""What the strip of series and the list of measurements show just now."""

from readout.dicom.patient import Patient
from readout.geometry import Point, Rect
from readout.imaging.header import ImageHeader
from readout.review.measurement_list import MeasurementList
from readout.review.workstation import Workstation
from readout.viewer.selection import Selection
from readout_app.terminal import count
from readout_app.ui.series_strip import SeriesStrip, StripEntry, StripPicture, name_in_strip
from readout_app.workstation.layout import WorkstationLayout
from readout_app.workstation.list_panel import ListPanel


class SidePanels:
    """Makes both panels, and remembers them as they were last made, for the pointer."""

    def __init__(
        self,
        *,
        workstation: Workstation,
        strip: SeriesStrip,
        measurements: MeasurementList,
        selection: Selection,
        show_identity: bool,
    ) -> None:
        self.strip = strip
        self.strip_picture: StripPicture | None = None
        self.list_panel: ListPanel | None = None
        self._workstation = workstation
        self._measurements = measurements
        self._selection = selection
        self._show_identity = show_identity
        self._entries: dict[int, list[StripEntry]] = {}  # by the number of the case
        self._first_row = 0

    def update(self, layout: WorkstationLayout) -> None:
        """Make the panels that the first monitor's layout has room for."""
        self.strip_picture = self._strip_picture(layout) if layout.strip.width else None
        self.list_panel = self._list_panel(layout) if layout.list.width else None

    def scroll_list(self, steps: int) -> None:
        """Move the list that many rows down."""
        self._first_row += steps

    def series_at(self, point: Point) -> str | None:
        """Return the name of the series whose thumbnail is at a point, if there is one."""
        return self.strip_picture.image_at(point) if self.strip_picture else None

    def words_for(self, image: str) -> str:
        """Return all that the strip would say of a series, if it had the room."""
        series = self._workstation.worklist.series[image]
        length = count(len(series.slots), "slice" if series.spatial else "frame")
        study = series.header.study if self._show_identity else ""
        return " · ".join(filter(None, (series.header.modality, series.name, length, study)))

    def describe(self, point: Point) -> tuple[Rect, str] | None:
        """Return the place of the series at a point, and its tooltip."""
        entries = self.strip_picture.entries if self.strip_picture else ()
        entry = next((entry for entry in entries if entry.rect.holds(point)), None)
        return (entry.rect, self.words_for(entry.image)) if entry else None

    def _strip_picture(self, layout: WorkstationLayout) -> StripPicture:
        workstation = self._workstation
        if workstation.case_number not in self._entries:
            self._entries[workstation.case_number] = self._strip_entries()
        active = workstation.active
        return self.strip.picture(
            self._entries[workstation.case_number],
            layout.strip,
            layout.strip_em,
            in_sight={viewport.image for viewport in workstation.visible()},
            active=active.image if active else None,
        )

    def _strip_entries(self) -> list[StripEntry]:
        workstation = self._workstation
        entries = []
        studies: list[tuple[str, Patient]] = []  # with their UIDs, in the order of the strip
        for image in workstation.images:
            header = workstation.worklist.series[image].header
            heading = ""
            if (header.study_uid, header.patient) not in studies[-1:]:
                studies.append((header.study_uid, header.patient))
                heading = self._heading(header) or f"Study {len(studies)}"
            entry = StripEntry(
                image=image,
                stack=workstation.stacks[image],
                name=name_in_strip(
                    header, workstation.stacks[image], show_identity=self._show_identity
                ),
                study=heading,
                is_prior=image in workstation.case.priors,
            )
            entries.append(entry)
        return entries

    def _heading(self, header: ImageHeader) -> str:
        """Return the words above a study: its date or, among several patients, whose it is."""
        if not self._show_identity:
            return ""
        return header.patient.name_and_id if self._workstation.case.mixes_patients else header.study

    def _list_panel(self, layout: WorkstationLayout) -> ListPanel:
        rows = self._measurements.rows()
        most = ListPanel.most_rows(layout.list, layout.em)
        self._first_row = max(min(self._first_row, len(rows) - most), 0)
        selected = self._selection.selected
        chosen = (selected.image, selected.mark) if selected else None
        return ListPanel(
            rect=layout.list,
            em=layout.em,
            rows=tuple(rows[self._first_row : self._first_row + most]),
            total=len(rows),
            selected=next((row for row in rows if (row.viewport.image, row.mark) == chosen), None),
        )
