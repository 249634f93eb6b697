"""`readout link`: share one spoken report through the server for a time, or end its links."""

from datetime import datetime, timedelta
from pathlib import Path

from readout.library.share_links import ShareLinks
from readout.report.patients import mixed_patients
from readout.station.folders import station_for_serving
from readout.station.settings import Station
from readout_app.commands.connections import with_all_that_can_be_had
from readout_app.commands.paths import open_report
from readout_app.terminal import count, print_line, print_warning
from readout_app.video import IDENTITY_WARNING


def grant(report: Path, hours: float, show_identity: bool, server: str, station: Station) -> None:
    """Make a link to a report, and print its address on the server at `server`."""
    station = station_for_serving(station, report.parent)
    # Opening the report fetches its missing images into the cache, where the server looks.
    opened = with_all_that_can_be_had(open_report(report, station.search), station)
    warning = mixed_patients(opened)
    if warning:
        print_warning(warning)

    token = ShareLinks(station).grant(report, hours, show_identity)
    print_line(f"{server.rstrip('/')}/play?token={token}")
    until = f"{datetime.now() + timedelta(hours=hours):%Y-%m-%d %H:%M}"
    print_warning(f"It opens this report until {until}, while `readout serve` has its folder.")
    if not show_identity:
        print_warning(IDENTITY_WARNING)


def revoke(report: Path, station: Station) -> None:
    """End all links to a report, and print how many there were."""
    ended = ShareLinks(station_for_serving(station, report.parent)).revoke(report)
    print_line(f"{count(ended, 'link')} ended.")
