"""The page that asks whether another patient is to be shown in a recording."""

from dataclasses import dataclass

from readout.dicom.patient import Patient
from readout.drawing import colours, fonts
from readout.drawing.bitmap import Canvas
from readout.drawing.pen import Pen
from readout.geometry import Rect
from readout.imaging.labels import iso_date
from readout.review.patient_guard import PatientQuestion
from readout_app.ui.widgets import BACKGROUND, Button, draw_button
from readout_app.workstation.layout import WorkstationLayout

_HEADING = "Show another patient in this recording?"
_CONSEQUENCE = (
    "Each of their series that you show goes into the report whole, for every listener to explore."
)
_MOST_LINES = 5  # of names


def answer_buttons(
    layout: WorkstationLayout, no_label: str = "", yes_label: str = ""
) -> tuple[Button, Button]:
    """Return the buttons for no and for yes, in places that do not depend on the labels."""
    card = _card(layout)
    em = layout.em
    width = (card.width - 4 * em) / 2
    no = Rect(card.x + 1.5 * em, card.y + card.height - 3.7 * em, width, 2.4 * em)
    yes = no._replace(x=no.x + width + em)
    return Button("cancel", no_label, rect=no), Button("confirm", yes_label, rect=yes)


def _card(layout: WorkstationLayout) -> Rect:
    stage = layout.stage
    width = min(44 * layout.em, stage.width - layout.em)
    height = min(19 * layout.em, stage.height)
    left = stage.x + (stage.width - width) / 2
    return Rect(left, stage.y + (stage.height - height) / 2, width, height)


@dataclass(frozen=True)
class QuestionPage:
    """The question and its two answers. It covers the viewports, so it cannot be overlooked."""

    question: PatientQuestion
    shows_names: bool
    no_label: str
    yes_label: str
    covers = True

    def draw(self, canvas: Canvas, layout: WorkstationLayout) -> None:
        """Draw the question on a card in the middle of the stage."""
        pen = Pen(canvas)
        em = layout.em
        card = _card(layout)
        pen.panel(Rect(*layout.stage), BACKGROUND, opacity=1)
        pen.panel(card, opacity=1)
        pen.panel(card._replace(width=em / 4), colours.WARNING, opacity=1)

        left = card.x + 1.5 * em
        room = card.width - 3 * em
        size = round(1.2 * em)
        heading = fonts.shorten(_HEADING, size, room)
        pen.text([heading], (left, card.y + 1.2 * em), colours.WARNING, size=size)
        lines = [line for name in self._names() for line in fonts.wrap(name, em, room)[:2]]
        lines = [*lines[:_MOST_LINES], "", *fonts.wrap(_CONSEQUENCE, em, room)]
        pen.text(lines, (left, card.y + 4 * em))

        for button in answer_buttons(layout, self.no_label, self.yes_label):
            draw_button(pen, button, round(0.9 * em))

    def _names(self) -> list[str]:
        if not self.shows_names:
            return []
        own = f"This recording:  {_described(self.question.own)}"
        others = [f"To be shown:  {_described(patient)}" for patient in self.question.others]
        return [own, *others]


def _described(patient: Patient) -> str:
    """Return a patient's name and ID, and the details that tell namesakes apart."""
    parts = [patient.name_and_id or "no name", patient.issuer or patient.issuer_oid, patient.sex]
    if patient.birth_date:
        parts.append(f"born {iso_date(patient.birth_date)}")
    return " · ".join(filter(None, parts))
