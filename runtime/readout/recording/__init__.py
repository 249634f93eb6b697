"""Record a dictation, and turn the recording into a report.

Nothing is decided while the author speaks. The `recorder` writes all that is said and shown to a
`journal`, and `history` reads that back. `generate` lets the `rules` choose what to leave out and
where the voice must wait, and `to_network` writes their result as a report. `publishing` stores
the report and notes it in the journal. `session` joins these steps for the commands.

The history is kept, so the report can be made again with other edits or other settings.

| Term | Meaning in this package |
|---|---|
| Take | One continuous recording: the first dictation, or a retake |
| Raw voice | The sound of all takes, end to end |
| Edit | A retake, or a *drop*: spans that the author leaves out |
| Piece | A span of the raw voice that remains after the edits |
| Step | 10 ms of sound, the unit in which loudness is measured |
| TimedScene | A scene with the time at which it appears. It is not the moment of a network |
| Image | A whole stack, under the name by which scenes refer to it |
| Rest of the study | The series that a report holds without showing them |
| Standing mark | A mark that the author has finished and not removed |
| Hold | A pause that a rule adds to the report, so that a picture can be seen |
| Generation | The result of applying the edits and the rules to a history |
| Fingerprint | The SHA-256 by which a history recognizes a report's file |
"""
