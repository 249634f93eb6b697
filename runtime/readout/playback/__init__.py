"""Play a report: a task for each screen, a synchronizer, and a supervisor over them.

The supervisor (`player`, `modes`) starts a *run* (`run`), which lasts until the next interrupt.
In a run, the `synchronizer` feeds the voice to the speaker, and a `screen_task` for each screen
paints and flips. They meet only at the barrier (`schedule`) and through the `timeline`.

The `stage` has a `pane` for each screen. `layout` says where each lies, and `tiling` puts it there.

There are three clocks, and one word for each:

- A *position* is a place in the report.
- *Speaker time* is on the speaker's clock, which counts samples. All of playback is planned in it.
- *Time* is on trio's clock, against which the speaker's drifts. It is used only to sleep and flip.
"""
