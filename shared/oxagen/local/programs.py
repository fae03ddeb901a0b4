"""Server programs that the user has installed, and named to run in place of the embedded ones."""

import re
import shutil
import subprocess
from pathlib import Path

from oxagen.infra.settings import variable_name
from oxagen.local.errors import StackError

# What precedes the version in each server's answer to --version.
_BEFORE_VERSION = {"postgres_program": rb"postgres \(PostgreSQL\) ", "redis_program": rb"erver v="}


def find(program: Path, setting: str, oldest: int) -> tuple[Path, int]:
    """The program's full path and major version. A bare name is looked for on the PATH."""
    field = variable_name(setting)
    if not (found := shutil.which(program.expanduser())):
        raise StackError(f"There is no program {program}.", field=field)
    try:
        said = subprocess.run([found, "--version"], capture_output=True, timeout=30).stdout
    except (OSError, subprocess.TimeoutExpired) as error:
        raise StackError(f"{found} does not run: {error}", field=field) from error
    if not (version := re.search(_BEFORE_VERSION[setting] + rb"(\d+)", said)):
        raise StackError(f"{found} is not the server: its --version names another program.", field=field)
    if (major := int(version[1])) < oldest:
        raise StackError(f"{found} is version {major}, and {oldest} or later is needed.", field=field)
    return Path(found).absolute(), major
