"""Writes a standing schedule into a folder."""

from daemon.market.transports.transport import Parcel
from daemon.runtime.whole_files import draft_of, free_space, write_whole
from daemon.settings.schedule_table import StandingSchedule
from forecasting.errors import WindechoError


def check(standing: StandingSchedule) -> str:
    assert standing.folder
    free_space(standing.folder, "its folder", "name another")
    return f"can write to {standing.folder}"


def send(standing: StandingSchedule, parcel: Parcel) -> None:
    assert standing.folder
    path = standing.folder / parcel.name
    try:
        write_whole(path, parcel.content, lambda: parcel.note_draft(draft_of(path)))
    except OSError as error:
        parcel.note_draft(None)
        raise WindechoError(f"cannot write to {path.parent}: {error.strerror}") from None
