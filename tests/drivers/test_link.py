import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from unittest import mock

import pytest
import pyvisa
from pyvisa_py.protocols.rpc import RPCError

from drivers.errors import NoAnswer, SettingsLost
from drivers.link import Address, Link, open_visa
from drivers.roles import Identity
from simulators.server import LineServer
from tests.drivers.transcript import TIMEOUT, expecting, hello
from tests.support import raises_if

IDN = "Maker,Model,1,2.0"


def ask(link, query):
    return link.run(lambda session: float(session.query(query)))


@pytest.fixture
def peer():
    """Echoes the number in "N?". `peer.spoil` handles the next such query instead."""

    def respond(connection, line):
        if line == "*IDN?":
            connection.sendall(IDN.encode() + b"\n")
        elif spoil := server.__dict__.pop("spoil", None):
            spoil(connection)
        else:
            connection.sendall(line.rstrip("?").encode() + b"\r\n")

    with closing(LineServer(respond)) as server:
        server.address = Address(f"TCPIP0::127.0.0.1::{server.port}::SOCKET", timeout_s=0.3)
        with closing(Link("Peer", server.address)) as server.link:
            yield server


def once_the_client_moves_on(rest):
    def send(connection):
        connection.recv(1, socket.MSG_PEEK)
        connection.sendall(rest)

    return send


def hang_up(connection):
    raise ConnectionResetError


@pytest.mark.parametrize(
    "spoil",
    [
        once_the_client_moves_on(b"99\n"),
        lambda connection: (connection.sendall(b"-12."), once_the_client_moves_on(b"34\n")(connection)),
        lambda connection: connection.sendall(b"\xff\x00\n"),
        hang_up,
    ],
    ids=["late", "split", "garbage", "peer closes"],
)
def test_a_spoilt_reply_is_never_read_as_the_next_answer(peer, spoil):
    assert ask(peer.link, "1?") == 1
    peer.spoil = spoil
    assert [ask(peer.link, f"{number}?") for number in (2, 3, 4)] == [2, 3, 4]


def test_threads_get_their_own_answers(peer):
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda number: ask(peer.link, f"{number}?"), range(400))) == list(range(400))


def test_nagles_algorithm_is_off(peer):
    with closing(open_visa(peer.address)) as resource:
        stream = resource.visalib.sessions[resource.session].interface
        assert stream.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def test_a_refused_connection_names_the_instrument_and_its_resource():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        resource = f"TCPIP0::127.0.0.1::{unused.getsockname()[1]}::SOCKET"
        with pytest.raises(NoAnswer, match=f"Generator at {resource}"):
            Link("Generator", Address(resource)).identify()


def test_a_resource_that_makes_no_sense_is_an_instrument_error():
    with pytest.raises(NoAnswer, match="cannot connect"):
        Link("Generator", Address("not a resource")).identify()


def test_a_late_reply_that_outlives_the_connection_is_read_past():
    with expecting(*hello(IDN), ("A?", TIMEOUT, "99"), ("*IDN?", IDN), ("A?", "1"), ("B?", "2")) as link:
        assert [ask(link, "A?"), ask(link, "B?")] == [1, 2]
        assert link.transcript.opened == 2


def test_another_instrument_at_the_same_address_is_noticed():
    with expecting(*hello(IDN), ("A?", TIMEOUT), *hello("Maker, Model, 7, 2.0")) as link:
        assert link.identify() == Identity("Maker", "Model", "1", "2.0")
        with pytest.raises(SettingsLost, match=r"serial 1.* is now .*serial 7"):
            ask(link, "A?")


@pytest.mark.parametrize("error", [RuntimeError("Connection was dropped by server."), RPCError(), EOFError()])
@pytest.mark.parametrize("method", ["write_raw", "read_bytes"])
def test_any_error_of_the_visa_library_is_no_answer(error, method):
    resource = mock.Mock(**{f"{method}.side_effect": error, "close.side_effect": error})
    with pytest.raises(NoAnswer, match="no proper answer"):
        Link("Generator", Address("TCPIP::127.0.0.1::hislip0"), opener=lambda address: resource).identify()


@pytest.mark.parametrize(
    ("kind", "cleared"),
    [
        ("GPIBInstrument", True),
        ("USBInstrument", True),
        ("TCPIPInstrument", True),
        ("TCPIPSocket", False),
        ("SerialInstrument", False),
    ],
)
def test_a_device_clear_is_sent_where_there_is_one(monkeypatch, kind, cleared):
    resource = mock.Mock(spec=getattr(pyvisa.resources, kind), visalib=None, session=1)
    monkeypatch.setattr(pyvisa, "ResourceManager", lambda backend: mock.Mock(open_resource=lambda *_, **__: resource))
    assert open_visa(Address("any")).clear.called == cleared


def test_the_timeout_changes_before_a_write_and_never_after_it():
    events = []

    class Port:
        timeout = property(fset=lambda self, milliseconds: events.append(milliseconds))
        write_raw = staticmethod(lambda data: events.append("write"))
        read_bytes = staticmethod(lambda *_, **__: events.append("read") or b"1\n")

    link = Link("Peer", Address("COM3"), lambda session: Identity("", ""), opener=lambda address: Port())
    link.run(lambda session: [session.write("A", 10), session.query("B?", 10), session.query("C?")])
    assert events == [15_000, "write", "write", "read", 5000, "write", "read"]


@pytest.mark.parametrize("first", [(), ("OUTP OFF",)])
def test_an_abandoned_connection_is_reset_unless_it_carries_off(first):
    """A reset makes the operating system drop what it has not delivered."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = Address(f"TCPIP0::127.0.0.1::{listener.getsockname()[1]}::SOCKET", timeout_s=0.05)
        with pytest.raises(NoAnswer):
            Link("Peer", address).run(lambda session: None, first=first, tries=1)
        with listener.accept()[0] as connection, raises_if(not first, ConnectionResetError):
            while connection.recv(99):
                pass
