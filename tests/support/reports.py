"""Ways to spoil a stored report."""

import json
import zipfile


def repack(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    change(members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)


def rewrite(path, change):
    def in_document(members):
        change(document := json.loads(members["report.json"]))
        members["report.json"] = json.dumps(document)

    repack(path, in_document)


def damage(path, name):
    repack(path, lambda members: members.update({name: members[name][:-1] + b"\7"}))
