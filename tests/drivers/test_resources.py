import pytest

from drivers.resources import spelling_mistake, visa_name
from sarval_lab.bench.instruments import unusable_connections
from tests.fake_run import bench_with


@pytest.mark.parametrize(
    "resource",
    [
        "TCPIP::192.0.2.1,1024::INSTR",
        "TCPIP0::meter.example,1024::inst0::INSTR",
        "TCPIP::192.0.2.1::hislip0,4881::INSTR",
        "TCPIP::192.0.2.1::gpib0,19::INSTR",
        "tcpip::192.0.2.1::5025::socket",
        "RSNRP::0x0003::100001::INSTR",
        r"\\.\COM12",
    ],
)
def test_a_sound_name_is_not_called_mistyped(resource):
    assert spelling_mistake(resource) == ""


@pytest.mark.parametrize(
    ("resource", "words"),
    [
        ("TCPIP::192.0.2.1,99999::INSTR", "not a port"),
        ("TCPIP::192.0.2.1::hislip0,x::INSTR", "not a port"),
        ("TCPIP::192.0.2,1::INSTR", "not an IP address"),
        ("TCPIP::192.0.2.1,5::5025::SOCKET", "not an IP address"),
    ],
)
def test_a_mistyped_name_is_still_found(resource, words):
    assert words in spelling_mistake(resource)


def test_pyvisa_is_given_the_case_that_it_needs():
    assert visa_name("tcpip::Meter::5025::socket") == "tcpip::Meter::5025::SOCKET"


@pytest.mark.parametrize(("backend", "is_told"), [("@py", True), ("@ivi", False)])
def test_an_nrp_z_is_told_that_it_needs_the_makers_library(backend, is_told):
    bench = bench_with({"visa_backend": backend, "forward_meter.resource": "RSNRP::0x0003::100001::INSTR"})
    problem = unusable_connections(bench).get("forward_meter", "")
    assert ('visa_backend = "@ivi"' in problem) == is_told
