"""The one place that starts Ray. An instance that we start talks on loopback only."""

import json
import logging
import os
import secrets
import shutil
import site
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from ipaddress import ip_address
from operator import attrgetter
from pathlib import Path
from typing import Any

from layerbid.errors import InputError, LayerbidError

# Ray's sockets have paths some 70 bytes longer than its folder's, and 103 bytes is the most
# allowed.
LONGEST_FOLDER = 32
OBJECT_STORE_BYTES = 100 * 2**20
# This variable tells workers the user's own values of those that we change for Ray.
USERS_ENVIRONMENT = "LAYERBID_USERS_ENVIRONMENT"
EVERYWHERE = {
    "RAY_USAGE_STATS_ENABLED": "0",
    # Under `uv run`, Ray would upload the working folder and install the project afresh from it.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
QUIET = {"logging_level": logging.CRITICAL, "log_to_driver": False}
# The releases of Ray that are known to run tasks without the processes of `_without_helpers`.
NEED_NO_HELPERS = ("2.61.",)
KNOWN_RAY = "Ray 2.61 is known to work"
# We need these to keep Ray on loopback and authenticated, and any release may drop them.
PRIVATE_NAMES = (
    "_private.ray_constants.ENABLE_RAY_CLUSTER",
    "_private.ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV",
    "_private.services.get_node_ip_address",
    "_raylet.AuthenticationTokenLoader.instance",
    "_raylet.AuthenticationTokenLoader.reset_cache",
)


class UnknownRayError(LayerbidError):
    """This release of Ray differs from those that we know how to start safely."""


@contextmanager
def ray_session(workers: int | None = None, address: str | None = None) -> Iterator[Any]:
    """Yield Ray, ready for tasks. One that is already initialised is reused and left running."""
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        yield sys.modules["ray"]
        return
    with ExitStack() as stack:
        ray = _connect(address) if address else _start(workers, stack)
        stack.callback(ray.shutdown)
        yield ray


def _import_ray() -> Any:
    import ray

    # Ray reads its settings on import, which the calling program may have done already.
    with suppress(AttributeError):
        if ray._private.ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV:
            ray._private.ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV = False
    return ray


def _connect(address: str) -> Any:
    with _environment(EVERYWHERE):
        ray = _import_ray()

        _check_reachable(address)
        try:
            ray.init(address=address, **QUIET)
        except Exception as error:
            raise InputError(f"--address {address}: cannot join the cluster: {error}") from None
    return ray


def _check_reachable(address: str) -> None:
    """Refuse a dead address at once, since Ray itself would retry it for minutes."""
    import socket

    if address == "auto":
        return
    host, _, port = address.removeprefix("ray://").rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65535:
        raise InputError(f"--address {address}: expected HOST:PORT or auto")
    try:
        socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
    except OSError as error:
        raise InputError(
            f"--address {address}: no cluster answers: {error.strerror or error}"
        ) from None


def _start(workers: int | None, stack: ExitStack) -> Any:
    home = _short_folder()
    stack.callback(shutil.rmtree, home, ignore_errors=True)
    token = home / ".ray" / "auth_token"
    private = {
        **EVERYWHERE,
        # Otherwise Ray finds its address by way of a public DNS server, and listens there.
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_AUTH_TOKEN_PATH": str(token),
    }
    # Ray asks cloud metadata servers where it is, unless its home has the file made below.
    false_home = {"HOME": str(home), "USERPROFILE": str(home), "PYTHONUSERBASE": site.getuserbase()}
    users = {name: os.environ.get(name) for name in false_home}
    stack.enter_context(_environment(private | {USERS_ENVIRONMENT: json.dumps(users)}))
    try:
        (home / "ray_bootstrap_config.yaml").write_text("{}\n")
        # Write a token for this instance alone. Ray would make one too, but would log a line about
        # it.
        token.parent.mkdir(mode=0o700)
        token.touch(mode=0o600)
        token.write_text(secrets.token_hex(32))
        with _environment(false_home), _without_helpers(ray := _import_ray()):
            _keep_on_loopback(ray)
            ray.init(
                address="local",
                num_cpus=workers,
                include_dashboard=False,
                object_store_memory=OBJECT_STORE_BYTES,
                _temp_dir=str(home),
                **QUIET,
            )
    except UnknownRayError:
        raise
    except Exception as error:
        # `init` refuses a keyword that it does not know before it starts anything.
        if "_temp_dir" in str(error):
            raise UnknownRayError(f"Ray {ray.__version__} does not take _temp_dir") from None
        raise LayerbidError(f"Ray did not start: {error}. --workers 1 runs without it") from None
    return ray


def _keep_on_loopback(ray: Any) -> None:
    """Set Ray to loopback, and check before it starts that the setting has taken hold."""
    for name in PRIVATE_NAMES:
        try:
            attrgetter(name)(ray)
        except AttributeError:
            raise UnknownRayError(f"Ray {ray.__version__} has no ray.{name}") from None
    ray._raylet.AuthenticationTokenLoader.instance().reset_cache()
    ray._private.ray_constants.ENABLE_RAY_CLUSTER = False
    address = ray._private.services.get_node_ip_address()
    if address != "localhost" and not ip_address(address).is_loopback:
        raise UnknownRayError(f"Ray {ray.__version__} would listen on {address}, not on loopback")


@contextmanager
def _without_helpers(ray: Any) -> Iterator[None]:
    """Leave out the autoscaler, log monitor and API server, which cost two seconds to start."""
    from unittest import mock

    def leave_out(node: Any, **options: object) -> None:
        node._webui_url = None

    with ExitStack() as stack:
        if ray.__version__.startswith(NEED_NO_HELPERS):
            for start in ("start_monitor", "start_log_monitor", "start_api_server"):
                # This only saves time, so Ray can still be used if the name is gone.
                with suppress(AttributeError):
                    stack.enter_context(mock.patch.object(ray._private.node.Node, start, leave_out))
        yield


def _short_folder() -> Path:
    for parent in (tempfile.gettempdir(), "/tmp", "/var/tmp"):
        try:
            folder = Path(tempfile.mkdtemp(prefix="lb-", dir=parent))
        except OSError:
            continue
        if os.name == "nt" or len(os.fsencode(folder)) <= LONGEST_FOLDER:
            return folder
        folder.rmdir()
    raise LayerbidError(
        "Ray needs a short, writable temporary folder for its sockets; point TMPDIR at one, or "
        "give --workers 1"
    )


@contextmanager
def _environment(changes: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in changes}
    os.environ.update(changes)
    try:
        yield
    finally:
        set_variables(before)


def set_variables(values: Mapping[str, str | None]) -> None:
    for name, value in values.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
