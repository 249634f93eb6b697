"""What each of the workstation's commands does. Keys and buttons both end up here.

What a command means depends on what is in front: a question about another patient, the study
browser, or the viewports. There is a table of handlers for each of the last two, and one for the
commands that work over both. A command that is not in the table in force does nothing.
"""

from functools import partial

from readout.review.cine_controls import CineControls
from readout.review.hanging import ReviewMode
from readout.review.patient_guard import PatientGuard, PatientQuestion
from readout.review.protocols import Protocols
from readout.review.workstation import Workstation
from readout.station.keymap import COMMANDS
from readout_app.ui.input_loop import Handler
from readout_app.workstation.cine_handlers import CineHandlers
from readout_app.workstation.jobs import Jobs
from readout_app.workstation.layout_handlers import LayoutHandlers
from readout_app.workstation.mark_handlers import MarkHandlers
from readout_app.workstation.notebook_handlers import NotebookHandlers
from readout_app.workstation.study_browser import StudyBrowser
from readout_app.workstation.three_planes import ThreePlanes
from readout_app.workstation.tool_target import WorkstationToolTarget
from readout_app.workstation.view_handlers import ToolHandlers, ViewHandlers

_YES = "confirm"  # any other command answers a question with no


class WorkstationHandlers:
    """Gives each command to its handler, and moves between cases, modes and pages."""

    def __init__(
        self,
        *,
        workstation: Workstation,
        cine_controls: CineControls,
        target: WorkstationToolTarget,
        browser: StudyBrowser,
        jobs: Jobs,
        protocols: Protocols,
        guard: PatientGuard | None,
    ) -> None:
        self.is_browsing = True
        self.shows_help = False
        self.has_quit = False
        self.target = target
        self.tools = ToolHandlers(workstation, target)
        self.view_handlers = ViewHandlers(
            workstation, cine_controls, target, jobs, self.tools.mouse.selection
        )
        self.mark_handlers = MarkHandlers(workstation, cine_controls, target, self.tools.mouse)
        self.layout_handlers = LayoutHandlers(workstation, cine_controls, target, protocols)
        self._workstation = workstation
        self._cine_controls = cine_controls
        self._browser = browser
        self._jobs = jobs
        self._guard = guard

        self._anywhere: dict[str, Handler] = {
            "quit": self._quit,
            "help": self._toggle_help,
            "cancel": self._cancel,
            "studies": self._browse,
            "previous_case": partial(self._turn_case, -1),
            "next_case": partial(self._turn_case, 1),
            **{mode.value: partial(self._choose_mode, mode) for mode in ReviewMode},
        }
        self._in_the_browser: dict[str, Handler] = {
            "open": self._open_chosen_case,
            "pause": self._open_chosen_case,
            "slice_before": partial(browser.move, -1),
            "step_back": partial(browser.move, -1),
            "slice_after": partial(browser.move, 1),
            "step_forward": partial(browser.move, 1),
        }
        self._on_the_views: dict[str, Handler] = {
            "open": self._open_view,
            **CineHandlers(workstation, cine_controls).by_command,
            **NotebookHandlers(workstation, jobs).by_command,
            "planes": ThreePlanes(workstation, target, self.tools.mouse).toggle,
            **self.tools.by_command,
            **self.view_handlers.by_command,
            **self.mark_handlers.by_command,
            **self.layout_handlers.by_command,
        }

    @property
    def commands(self) -> set[str]:
        """The commands that have a handler here, on one page or another."""
        return {_YES, *self._anywhere, *self._in_the_browser, *self._on_the_views}

    @property
    def question(self) -> PatientQuestion | None:
        """What the author must answer before another patient is shown in a recording."""
        return self._guard.question if self._guard else None

    def do(self, command: str) -> None:
        """Do a command, as a gesture of its own."""
        self.mark_handlers.end_typing(keep=True)
        self.tools.mouse.finish(keep=command != "cancel")
        self._workstation.begin_gesture(command if COMMANDS[command].repeats else None)
        if self._guard and self._guard.question and command != "quit":
            self._answer(self._guard, yes=command == _YES)
        elif command in self._anywhere:
            self._anywhere[command]()
            if command != "help":
                self.shows_help = False
        elif self.is_browsing:
            if command in self._in_the_browser:
                self._in_the_browser[command]()
        else:
            self.shows_help = False
            if command in self._on_the_views:
                self._on_the_views[command]()

    def open_case(self, number: int, image: str | None = None) -> None:
        """Open a case, unless there is none of this number or a recording must ask first."""
        workstation = self._workstation
        cases = workstation.worklist.cases
        if not cases:
            workstation.tell("The headers are still being read.")
        elif number < 1:
            workstation.tell("This is the first case.")
        elif number > len(cases):
            workstation.tell("This is the last case.")
        elif self._guard_lets_open(number, image):
            self.show_case(number, image)
        else:
            self._cine_controls.stop()
            workstation.changed()

    def show_case(self, number: int, image: str | None = None) -> None:
        """Open a case without asking the author about its patient."""
        if self._guard:
            self._guard.answer(yes=False)
        self._cine_controls.stop()
        self._workstation.open_case(number, image)
        self.is_browsing = False
        self.shows_help = False
        self._jobs.read_notebook()
        self._workstation.tell("")

    def _guard_lets_open(self, number: int, image: str | None) -> bool:
        """Say whether a case may be shown at once. If not, the guard now has a question."""
        if self._guard is None or number == self._workstation.case_number:
            return True
        worklist = self._workstation.worklist
        return self._guard.lets_open(number, image, worklist.patients(worklist.cases[number - 1]))

    def _answer(self, guard: PatientGuard, *, yes: bool) -> None:
        """Answer the question. A key that means no does nothing else.

        Suppose Page Down is pressed by mistake and raises the question. Page Up, pressed to undo
        that, must only dismiss the question, and not also open the previous case.
        """
        if agreed := guard.answer(yes=yes):
            self.show_case(agreed.number, agreed.image)
        else:
            self._workstation.tell("The other patient was not shown.")
            self._workstation.changed()

    def _quit(self) -> None:
        self.has_quit = True

    def _toggle_help(self) -> None:
        self.shows_help = not self.shows_help

    def _cancel(self) -> None:
        """Close what is in front: the help, then the browser, then the lens, then the tool."""
        workstation = self._workstation
        if not (self.shows_help or self.is_browsing):
            self.tools.put_down()
            return
        if not self.shows_help and workstation.case_number:
            self.is_browsing = False
        workstation.log.turn_to(0 if self.is_browsing else workstation.case_number)

    def _browse(self) -> None:
        self._cine_controls.stop()
        self.is_browsing = True
        self._browser.turn_to(self._workstation.case_number)
        self._workstation.log.turn_to(0)

    def _turn_case(self, steps: int) -> None:
        self.open_case(self._workstation.case_number + steps)

    def _open_chosen_case(self) -> None:
        self.open_case(self._browser.chosen_case)

    def _open_view(self) -> None:
        if self._workstation.active and self._workstation.mode is ReviewMode.LIGHTBOX:
            self._set_mode(ReviewMode.SINGLE)

    def _choose_mode(self, mode: ReviewMode) -> None:
        """Go to a mode. From the browser, first open the chosen case."""
        if self.is_browsing and self._browser.chosen_case != self._workstation.case_number:
            self._open_chosen_case()
        if self._workstation.case_number and not self.question:
            self._set_mode(mode)

    def _set_mode(self, mode: ReviewMode) -> None:
        """Change the mode. A running cine goes on, in the viewports that the new mode links."""
        workstation = self._workstation
        involves_notebook = ReviewMode.NOTEBOOK in (mode, workstation.mode)
        goes_on = self._cine_controls.is_playing and not involves_notebook
        self._cine_controls.stop()
        self.is_browsing = False
        workstation.log.turn_to(workstation.case_number)
        was_single = workstation.mode is ReviewMode.SINGLE
        workstation.set_mode(mode)
        if was_single:
            self.layout_handlers.let_others_follow()
        if goes_on:
            self._cine_controls.play()
