"""Slips of users and of templates' writers, none of which may cost a number or a text."""

import io

import pydicom
import pytest

import readout
from readout.structured.catalogue import Catalogue
from support import files
from support.findings import GENERAL, MEASURED, answers, spoken

NODULE = """template = "nodule"
row = [
{ id = "top", type = "container", concept = "99X:N Nodule" },
{ id = "size", parent = "top", include = "size", requirement = "M" },
{ id = "kind", parent = "top", type = "code", concept = "99X:K Kind", value = "CID 3716" },
{ id = "plan", parent = "top", include = "plan", requirement = "MC", condition = "size >= 8" },
{ id = "why", parent = "top", include = "plan", requirement = "MC", condition = 'kind == "mild"' },
]"""
PARTS = {
    "size": 'type = "num", concept = "99X:S Size", units = "mm, cm", range = [0, 100]',
    "plan": 'type = "text", concept = "99X:P Plan"',
}


@pytest.fixture
def site(tmp_path):
    (folder := tmp_path / "site").mkdir()
    (folder / "nodule.toml").write_text(NODULE)
    for name, row in PARTS.items():
        text = f'template = "{name}"\nparameters = []\nrow = [{{ id = "a", {row} }}]'
        (folder / f"{name}.toml").write_text(text)
    wizard(folder, "nodule", '{ add = "size" }, { add = "kind", optional = true }')
    return folder


def wizard(folder, template, steps, more=""):
    head = f'wizard = "mine"\ntemplate = "{template}"\n'
    (folder / "w.toml").write_text(f'{head}[[macro]]\nname = "main"\nsteps = [{steps}]\n{more}')


def new(cli, folder, lines, *options):
    given = answers(folder, lines)
    return cli("sr", "new", "--patient", "X", "-o", folder / "a.dcm", "--answers", given, *options)


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        (["7 mm", "-"], ""),
        (["0.8 cm", "-"], 'before the question "Plan"'),
        (["7 mm", "Mild"], 'before the question "Plan"'),
        (["11 cm"], "from 0 to 100 mm"),
    ],
)
def test_ranges_and_conditions_mean_the_first_unit(cli, tmp_path, site, lines, said):
    code, _, errors = new(cli, tmp_path, lines, "--templates", site, "--template", "nodule")
    assert (code, said in errors) == (int(bool(said)), True)


def test_no_size_or_speed_is_negative(cli, tmp_path):
    lines = ["-", "2", "Peak Velocity", "-1.5 m/s"]
    code, _, errors = new(cli, tmp_path, lines, "--template", "mitral-valve")
    assert (code, "at least 0 cm/s" in errors) == (1, True)


def test_the_mitral_measurements_have_units_of_their_kind():
    row = Catalogue().template("mitral-valve").rows["measurement"]
    lengths = [code.meaning for code in row.concepts.codes if row.units_of(code)[0].value == "mm"]
    assert lengths == [
        "Cardiovascular Orifice Diameter",
        "Flow Radius",
        "Mitral Valve EPSS, E wave",
    ]


def test_a_faulty_wizard_is_found_out_and_loses_no_answer(cli, tmp_path, site, monkeypatch):
    first = '{ add = "section", concept = "Findings" }, { add = "text", concept = "Finding" }'
    wizard(site, "imaging-report", f'{first}, {{ add = "section", concept = "Impresions" }}')
    assert "Impresions" in cli("sr", "check", site)[2]
    later = (
        '[[macro]]\nname = "m"\nparameters = ["a"]\nsteps = [{ add = "section", concept = "$a" }]'
    )
    wizard(
        site, "imaging-report", f'{first}, {{ call = "m", with = {{ a = "Impresions" }} }}', later
    )
    monkeypatch.setattr("sys.stdin", io.StringIO("A long text\nMore\n"))
    code, _, errors = cli(
        "sr", "new", "-o", tmp_path / "a.dcm", "--templates", site, "--wizard=mine"
    )
    assert (code, "wizard is at fault" in errors, (tmp_path / "a.dcm").exists()) == (1, True, False)
    monkeypatch.setattr("sys.stdin", io.StringIO("set 1.2.1\n<\nset 1.2.1\n-\ndone\n"))
    assert cli("sr", "edit", cli("sr", "drafts")[1].split()[0])[0] == 0
    assert "Finding: A long text" in cli("sr", "show", tmp_path / "a.dcm")[1]


def test_a_faulty_template_stops_only_its_own_reports(cli, tmp_path, site):
    new(cli, tmp_path, ["-", "History", "None", "Done"])
    (site / "size.toml").write_text('template = "size"\nparameters = []\nrow = [{ typ = "num" }]')
    given = answers(tmp_path, ["-", "Done"])
    assert cli("sr", "edit", tmp_path / "a.dcm", "--templates", site, "--answers", given)[0] == 0
    assert 'Did you mean "type"' in cli("sr", "check", site / "size.toml")[2]


def test_a_text_that_looks_like_a_comment_is_never_dropped(cli, tmp_path):
    assert "write \\#" in new(cli, tmp_path, ["-", "History", "# NOF", "Impressions", "Done"])[2]
    new(cli, tmp_path, ["# first", "-", "History", "\\# NOF", "Done"])
    assert "History: # NOF" in cli("sr", "show", tmp_path / "a.dcm")[1]


def test_the_wizard_asks_for_what_its_last_answers_make_mandatory(cli, tmp_path):
    lines = ["-", "Done", "Stenosis", "Severe"]
    assert new(cli, tmp_path, lines, "--template", "mitral-valve")[0] == 0


def test_the_wizard_run_again_begins_a_new_lesion(cli, tmp_path):
    path = spoken(tmp_path)
    cli("sr", "new", path, "--template", "1500", "--answers", answers(tmp_path, MEASURED))
    again = answers(tmp_path, ["Nodule 2", "-", "Diameter", "5 mm", "-", "Done"])
    assert cli("sr", "edit", path, "--answers", again)[0] == 0
    text = cli("sr", "show", path)[1]
    assert (text.count("Measurement Group"), text.count("Procedure reported")) == (2, 1)


def test_a_verified_report_and_an_image_are_not_replaced(cli, tmp_path):
    new(cli, tmp_path, ["-", "History", "None", "Done"])
    report = pydicom.dcmread(path := tmp_path / "a.dcm")
    report.VerificationFlag = "VERIFIED"
    report.save_as(path)
    image = files.image(tmp_path / "image.dcm")
    before = path.read_bytes(), image.read_bytes()
    edit = "sr", "edit", path, "--answers", answers(tmp_path, ["-", "Done"])
    commands = edit, (*edit, "-o", path), ("sr", "show", path, "-o", image)
    assert [cli(*command)[0] for command in commands] == [1, 1, 1]
    assert cli(*edit, "-o", tmp_path / "b.dcm")[0] == 0
    assert (path.read_bytes(), image.read_bytes()) == before


def test_building_again_keeps_the_structured_report(cli, tmp_path):
    cli("sr", "new", path := spoken(tmp_path), "--answers", answers(tmp_path, GENERAL))
    findings = readout.load(path).findings
    assert cli("build", tmp_path / "cues.toml", "-o", path)[0] == 0
    other = files.sheet(tmp_path, [files.cue(0, "load", image="a.dcm")])
    assert cli("build", other, "-o", path)[0] == 1
    assert readout.load(path).findings == findings != ()
