"""The folders in which a station keeps its own data."""

from dataclasses import replace
from pathlib import Path

import platformdirs

from readout.station.settings import Station


def data_folder(station: Station) -> Path:
    """Return the folder for the notebook, logs, drafts, links, indexes and the cache."""
    return station.review.folder or platformdirs.user_data_path("readout", appauthor=False)


def cache_folder(station: Station) -> Path:
    """Return the folder for what has been fetched from a PACS."""
    return data_folder(station) / "cache"


def notebook_folder(station: Station) -> Path:
    """Return the folder for the entries of the notebook."""
    return data_folder(station) / "notebook"


def drafts_folder(station: Station) -> Path:
    """Return the folder for structured reports in the making."""
    return data_folder(station) / "drafts"


def saved_hangings_file(station: Station) -> Path:
    """Return the file for the layouts that have been saved as hanging protocols."""
    return data_folder(station) / "hanging.toml"


def station_for_serving(station: Station, folder: Path) -> Station:
    """Return a copy of the station's settings for serving the reports in `folder`.

    The copy also searches that folder, and the cache, for the images that reports refer to.
    """
    return replace(station, search=(*station.search, folder, cache_folder(station)))
