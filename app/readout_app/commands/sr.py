"""The commands that write and show structured reports: `sr new`, `edit`, `show` and `drafts`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from readout.dicom.patient import person_name
from readout.errors import InputError, OutputError, ReadoutError
from readout.files import atomic
from readout.recording.session import replace_report
from readout.structured import drafts, evidence, formats, linking, values
from readout.structured.answer_files import answer_from_file
from readout.structured.content import ContentItem, SrDocument
from readout.structured.drafts import SrDraft
from readout.structured.evidence import SrContext
from readout.structured.identify import TemplateMatch, identify
from readout.structured.workflow import SrWorkflow
from readout_app.commands import sr_prompts
from readout_app.commands.paths import refuse_overwrite
from readout_app.terminal import count, print_json, print_line, print_warning


@dataclass(frozen=True)
class SrOptions:
    """The flags that `sr new` and `sr edit` share."""

    wizard: str = ""  # the wizard's name; empty for the template's own wizard
    answers: Path | None = None  # a file that answers the wizard, in the place of a person
    tree: bool = False  # edit by the tree, with no wizard
    output: Path | None = None

    def wants_wizard(self, *, by_default: bool) -> bool:
        """Say whether to use a wizard. `by_default` is the answer if no flag decides."""
        if self.tree:
            return False
        return by_default or bool(self.answers or self.wizard)


def show(workflow: SrWorkflow, path: Path, target: Path | None, as_json: bool) -> None:
    """Print a structured report, or write it to `target` in the format that its suffix names."""
    if target:
        _write_converted(workflow, path, target)
        return
    document = workflow.read(path).document
    template = identify(document, workflow.catalogue)
    if as_json:
        print_json(_document_json(document, template))
    else:
        print_line(formats.as_text(document, template).rstrip())


def _write_converted(workflow: SrWorkflow, path: Path, target: Path) -> None:
    suffix = target.suffix.lower()
    if suffix == ".dcm":
        workflow.extract(path, target)
        return
    opened = workflow.read(path)
    data = workflow.convert(path, suffix)
    refuse_overwrite([path], target)
    atomic.write_bytes(target, data)
    if suffix == ".html":
        missing = linking.count_missing_pictures(opened.document, opened.find_image)
        if missing:
            images = count(missing, "key image")
            print_warning(f"It lacks {images}. Give their folder with --search.")


def _document_json(document: SrDocument, template: TemplateMatch) -> dict[str, object]:
    return {
        "title": document.root.name,
        "template": template._asdict(),
        "subject": document.subject,
        "facts": document.facts,
        "items": [_item_json(item) for item in document.root.walk()],
    }


def _item_json(item: ContentItem) -> dict[str, object]:
    value = item.value
    return {
        "place": item.place,
        "relationship": item.relationship,
        "type": item.type,
        "code": item.concept.key if item.concept else None,
        "name": item.name,
        "value": item.worded,
        "number": value.number,
        "value_code": value.code.key if value.code else None,  # for a number, this is its unit
        "image": value.picture._asdict() if value.picture else None,
        "points": value.points,
        "frame_of_reference": value.frame_of_reference or None,
    }


def new(
    workflow: SrWorkflow,
    about: Path | None,
    template: str,
    patient: tuple[str, str],
    options: SrOptions,
) -> None:
    """Write a new structured report about a spoken report, some images, or a named patient.

    `patient` is a name and an ID. The report is stored at the output, or else inside `about`.
    """
    context = _gather_context(workflow, about, patient)
    destination = options.output or about
    assert destination is not None  # the command line demands one of them
    draft = workflow.begin(template, context, destination)
    if draft.destination.replaces:
        raise OutputError(
            f"{destination}: has a structured report already. Change it with `readout sr edit`."
        )
    by_wizard = options.wants_wizard(by_default=bool(draft.wizards))
    _fill_in(workflow, draft, options, by_wizard=by_wizard)


def _gather_context(
    workflow: SrWorkflow, about: Path | None, patient: tuple[str, str]
) -> SrContext:
    """Return what a new report is about, and warn if that is nobody, or more than one patient."""
    context = evidence.gather(about, workflow.station.search) if about else SrContext()
    name, patient_id = patient
    if name or patient_id:
        if context.subject:
            raise InputError(
                "the patient is that of the images. Leave out --patient and --patient-id."
            )
        context.subject = values.parse_subject(name, patient_id)
    if not any(context.subject.values()):
        print_warning("This report names no patient. Give images, or --patient and --patient-id.")
    if context.others:
        images = count(context.others, "image")
        print_warning(f"The report is of the first patient. {images} of others will be left out.")
    return context


def edit(workflow: SrWorkflow, which: str, options: SrOptions) -> None:
    """Go on with the draft named `which`, or change the finished report in that file."""
    # A draft's name has no dot in it, so a mistyped path is reported as a missing file.
    if Path(which).exists() or "." in which:
        draft = workflow.reopen(Path(which), copy=options.output)
    else:
        draft = workflow.open(which)
    by_wizard = options.wants_wizard(by_default=draft.question is not None)
    _fill_in(workflow, draft, options, by_wizard=by_wizard)


def _fill_in(workflow: SrWorkflow, draft: SrDraft, options: SrOptions, *, by_wizard: bool) -> None:
    """Fill in a draft, from a file of answers or at the terminal, and then finish it."""
    if by_wizard and not draft.question:
        draft.start_wizard(options.wizard)
    if options.answers:
        # No draft is saved here: after a mistake, the user corrects the file and runs it again.
        answer_from_file(draft, options.answers)
        _finish(workflow, draft, options)
        return

    with _explaining_how_to_resume(draft):
        draft.save()
        if by_wizard:
            sr_prompts.run_wizard(draft)
        needs_tree = not by_wizard or bool(draft.editor.missing())
        if needs_tree and not sr_prompts.edit_tree(draft):
            return
        print_line(f"\n{formats.as_text(draft.editor.document)}")
        _finish(workflow, draft, options)


def _finish(workflow: SrWorkflow, draft: SrDraft, options: SrOptions) -> None:
    path = workflow.finish(draft, replace_report, elsewhere=options.output)
    print_line(f"{path}: {draft.template.title}")


@contextmanager
def _explaining_how_to_resume(draft: SrDraft) -> Iterator[None]:
    """However the work at the terminal ends, say how to go on if the draft is still there."""
    try:
        yield
    except (EOFError, UnicodeDecodeError):
        raise ReadoutError(
            "the answers have ended, or are not text, before the report is complete."
        ) from None
    finally:
        if draft.path.exists():
            print_warning(f"The draft is kept. Go on with: readout sr edit {draft.name}")


def list_drafts(workflow: SrWorkflow, discard: str) -> None:
    """Print the drafts, after deleting the one with the name `discard`, if that is given."""
    if discard:
        drafts.discard_draft(workflow.drafts, discard)
    for draft in drafts.list_drafts(workflow.drafts):
        patient = person_name(draft.subject.get("PatientName", ""))
        patient_id = draft.subject.get("PatientID", "")
        print_line(f"{draft.name}  {draft.template}  {patient} {patient_id}")
