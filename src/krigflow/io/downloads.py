"""Files from a pinned source, checked against their checksum."""

import hashlib
import os
import shutil
from pathlib import Path

from krigflow.errors import KrigflowError, note
from krigflow.io.atomic import PathLike, atomic

TIMEOUT_SECONDS = 30


def checksum(file: Path) -> str:
    """The SHA-256 digest of a file."""
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def find_copy(name: str, sha256: str, folder: str | None) -> Path | None:
    """The file in the user's data folder, under its name or its last part, if it is there."""
    choices = [Path(folder, name), Path(folder, Path(name).name)] if folder else []
    copy = next((file for file in choices if file.is_file()), None)
    if copy and checksum(copy) != sha256.lower():
        raise KrigflowError(
            f"{copy} is not the file that the study pins: its sha256 is {checksum(copy)}, not "
            f"{sha256}. Replace or remove it, or correct data.downloads."
        )
    return copy


def retrieve(name: str, url: str, sha256: str, path: PathLike, folder: str | None) -> None:
    """Put the file at `path`: a copy from the user's data `folder`, or else from `url`."""
    copy = find_copy(name, sha256, folder)
    with atomic(path) as partial:
        if copy:
            shutil.copyfile(copy, partial)
        else:
            _download(name, url, sha256, partial, folder)
    note(f"{name} was {'found in KRIGFLOW_DATA' if copy else 'retrieved'}; its checksum matches.")


def _download(name: str, url: str, sha256: str, target: Path, folder: str | None) -> None:
    import pooch

    pooch.get_logger().setLevel("WARNING")
    try:
        pooch.retrieve(
            url,
            f"sha256:{sha256.lower()}",
            target.name,
            target.parent,
            downloader=pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS),
        )
    except (OSError, ValueError) as error:
        if getattr(error, "errno", None):
            raise
        status = getattr(getattr(error, "response", None), "status_code", None)
        cause = f"the server answered {status}" if status else "there is no connection"
        if not isinstance(error, OSError):
            cause = "the file there has another checksum"
        place = (
            os.path.join(folder, name)
            if folder
            else f"FOLDER/{name}, set the environment variable KRIGFLOW_DATA to FOLDER"
        )
        raise KrigflowError(
            f"{name} could not be retrieved from {url}: {cause}. Get the file with sha256 {sha256} "
            f"another way, save it as {place}, and run the same command again."
        ) from None
