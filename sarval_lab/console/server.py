"""Puts the service behind HTTP."""

import ipaddress
import socket
import ssl
import sys
import threading
import time
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path

import uvicorn
from fastapi import Depends, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.security import HTTPBearer
from fastapi.staticfiles import StaticFiles

from sarval_lab.bench.description import Bench
from sarval_lab.bench.instruments import require_connections
from sarval_lab.console.access import Gate, Tokens
from sarval_lab.console.bench_routes import bench_routes
from sarval_lab.console.campaign_queue import CampaignQueue, NotFound
from sarval_lab.console.campaign_routes import campaign_routes
from sarval_lab.console.creation_routes import creation_routes
from sarval_lab.console.service import Service
from sarval_lab.identity import software_version
from sarval_lab.locks import bench_lock, folder_lock
from sarval_lab.operator.controls import Controls
from sarval_lab.operator.prompts import Implausible
from sarval_lab.operator.status import Notice, RunStatus
from sarval_lab.safety.signals import handling_signals
from sequences.catalogue import Catalogue
from sequences.errors import InputError

_STATIC = Path(__file__).with_name("static")


def build_app(service: Service, tokens: Tokens) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from the internet, so only the schema is served.
    app = FastAPI(title="sarval-lab", version=software_version(), docs_url=None, redoc_url=None)
    declared = [Depends(HTTPBearer(auto_error=False))]  # For the schema. The gate does the checking.
    for routes in (bench_routes, creation_routes, campaign_routes):
        app.include_router(routes(service), prefix="/api", dependencies=declared)
    app.mount("/static", StaticFiles(directory=_STATIC))
    app.add_middleware(Gate, tokens=tokens)

    @app.get("/", include_in_schema=False)
    async def page() -> FileResponse:
        return FileResponse(_STATIC / "index.html")

    @app.exception_handler(InputError)
    async def bad_input(request: Request, error: InputError) -> JSONResponse:
        return JSONResponse(
            {"detail": error.summary, "problems": error.problems, "can_insist": isinstance(error, Implausible)}, 422
        )

    @app.exception_handler(RequestValidationError)
    async def bad_request(request: Request, error: RequestValidationError) -> JSONResponse:
        problems = [f"{each['loc'][-1]}: {each['msg']}" for each in error.errors()]
        return await bad_input(request, InputError("The request cannot be used.", problems))

    @app.exception_handler(NotFound)
    async def not_found(request: Request, error: NotFound) -> JSONResponse:
        return JSONResponse({"detail": str(error)}, 404)

    return app


def serve_console(
    bench: Bench | None,
    data: Path,
    host: str,
    port: int,
    certificate: Path | None,
    status: RunStatus,
    watch: Callable[[Controls | None], None],
    catalogue: Catalogue | None = None,
) -> bool:
    """Serves until a signal comes. Says whether a run, if one was going, was left with RF confirmed off.

    `watch` is called again and again with the controls of the run that is going on. `catalogue` is for a service
    with no bench.
    """
    if bench:
        require_connections(bench)
    held = bench_lock(bench.settings.generator.resource) if bench else nullcontext()
    with held, folder_lock(data), _listening(host, port) as listener:
        service = Service(bench, CampaignQueue(data), status, catalogue)
        tokens = Tokens.of(data)
        config = uvicorn.Config(
            build_app(service, tokens),
            log_level="warning",
            access_log=False,
            timeout_graceful_shutdown=2,
            ssl_certfile=certificate,
        )
        try:
            config.load()
        except (OSError, ssl.SSLError) as error:
            raise InputError(f"{certificate} cannot be used as a certificate with its key: {error}.") from None
        server = uvicorn.Server(config)
        alarms: list[Notice] = []

        def overhear(notice: Notice) -> None:
            if notice.kind == "alarm":
                alarms.append(notice)

        service.status.subscribe(overhear)

        def show() -> None:
            active = service.active
            watch(active[1] if active else None)

        def stop() -> None:
            service.begin_closing()
            server.should_exit = True

        # In a thread of its own the server leaves the signals to us, and RF goes off before it winds down.
        thread = threading.Thread(target=server.run, args=([listener],))
        with handling_signals(stop=stop, pause=service.rf_off if bench else lambda: None):
            service.start()
            try:
                thread.start()
                _announce(listener, tokens, certificate is not None, bool(bench and bench.simulated))
                while thread.is_alive():
                    time.sleep(0.1)
                    show()
            finally:
                server.should_exit = True
                service.close()
            show()
        return not alarms or service.status.snapshot.rf == "off"


def _listening(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise InputError(
            f"Cannot listen on {host}, port {port}: {error.strerror}. Choose another with --port."
        ) from None


def _announce(listener: socket.socket, tokens: Tokens, secure: bool, simulated: bool) -> None:
    host, port = listener.getsockname()[:2]
    address = ipaddress.ip_address(host)
    name = host
    if address.is_unspecified:
        name = socket.gethostname()
    elif address.version == 6:
        name = f"[{host}]"
    scheme = "https" if secure else "http"
    link = f"{scheme}://{name}:{port}/?token="
    print("SIMULATED bench. Open the console:" if simulated else "Open the console:")
    print(f"  Operator:  {link}{tokens.operator}\n  Read-only: {link}{tokens.read_only}", flush=True)
    if not (address.is_loopback or secure):
        print("Warning: without --certificate, anyone on this network can read the tokens.", file=sys.stderr)
