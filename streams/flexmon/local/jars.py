"""Apache Kafka's jars: fetched once from a Maven repository, checked, and cached for each user."""

import hashlib
import os
import shutil
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory

from flexmon.errors import CannotRun
from flexmon.settings import Download

_LOCK = files(__package__).joinpath("kafka.lock").read_text(encoding="utf-8")
JARS = dict(line.split() for line in _LOCK.splitlines() if not line.startswith("#"))
KAFKA_VERSION = next(jar for jar in JARS if ":kafka_2.13:" in jar).rpartition(":")[2]
NEEDS_EXTRA = 'the local broker needs an extra: pip install ".[all]" in the project'
_ANSWER_SECONDS = 5


class KafkaUnavailable(CannotRun):
    """The failure to get Kafka's jars: they are not cached, and cannot be fetched."""


def kafka_jars(download: Download, announce: Callable[[str], None]) -> Path:
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "flexmon")
    cache = Path(download.cache or user_cache).resolve()
    directory = cache / f"kafka-{KAFKA_VERSION}-{hashlib.sha256(_LOCK.encode()).hexdigest()[:8]}"
    if not directory.is_dir():
        cache.mkdir(parents=True, exist_ok=True)
        # The directory appears only when it is whole, so an interrupted fetch does no harm.
        with TemporaryDirectory(dir=cache) as scratch:
            jars = _fetch(download, Path(scratch), announce)
            if not directory.is_dir():
                jars.rename(directory)
    return directory


def _fetch(download: Download, scratch: Path, announce: Callable[[str], None]) -> Path:
    try:
        from jgo.maven import MavenContext
    except ImportError:
        raise CannotRun(NEEDS_EXTRA) from None
    mirror = (
        {"mirror": download.maven_repository.rstrip("/")} if download.maven_repository else None
    )
    maven = MavenContext(
        repo_cache=scratch / "maven", local_repos=[], remote_repos=mirror, timeout=_ANSWER_SECONDS
    )
    jars = scratch / "jars"
    jars.mkdir()

    def fetch(coordinates: str) -> None:
        group, artifact, version = coordinates.split(":")
        try:
            path = maven.project(group, artifact).at_version(version).artifact().resolve()
        except (OSError, RuntimeError) as error:
            cause = (
                f"lacks {coordinates}" if isinstance(error, RuntimeError) else "cannot be reached"
            )
            raise KafkaUnavailable(
                f"Apache Kafka is not cached and the Maven repository {cause} "
                "(--maven-repository names a mirror)"
            ) from None
        if hashlib.sha256(path.read_bytes()).hexdigest() != JARS[coordinates]:
            raise KafkaUnavailable(f"the Maven repository's {coordinates} has the wrong checksum")
        shutil.move(path, jars)

    first, *rest = JARS
    fetch(first)
    announce(f"Fetching Apache Kafka {KAFKA_VERSION}, once: about 45 MB.")
    maven.timeout = 60
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(fetch, rest))
    return jars
