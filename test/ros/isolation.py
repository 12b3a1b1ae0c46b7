"""Keeping a test's DDS traffic away from the network, from real robots and from other tests."""

import ctypes
import fcntl
import os
import socket
import struct
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

CLONE_NEWNET = 0x40000000
SIOCSIFFLAGS, IFF_UP = 0x8914, 0x1
UDP_ON_LOOPBACK = """<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors><transport_descriptor>
    <transport_id>udp</transport_id><type>UDPv4</type>
    <maxInitialPeersRange>32</maxInitialPeersRange>
    <interfaceWhiteList><address>127.0.0.1</address></interfaceWhiteList>
  </transport_descriptor></transport_descriptors>
  <participant profile_name="loopback" is_default_profile="true"><rtps>
    <useBuiltinTransports>false</useBuiltinTransports>
    <userTransports><transport_id>udp</transport_id></userTransports>
    <builtin>
      <metatrafficUnicastLocatorList><locator/></metatrafficUnicastLocatorList>
      <initialPeersList>
        <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
      </initialPeersList>
    </builtin>
  </rtps></participant>
</profiles>"""


@contextmanager
def isolated(folder):
    """Sockets, threads and processes made inside share a loopback and a ROS domain."""
    with _own_network(), _own_domain() as domain, pytest.MonkeyPatch.context() as patch:
        for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "FASTRTPS_DEFAULT_PROFILES_FILE"):
            patch.delenv(name, raising=False)
        patch.setenv("ROS_DOMAIN_ID", str(domain))
        patch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
        patch.setenv("ROS_LOG_DIR", str(folder / "ros-log"))
        yield


def without_shared_memory(folder):
    """Environment without Fast DDS's shared memory, which may cut off a frozen or restarted node.

    The range LOCALHOST would always add that transport, so a profile keeps to loopback instead.
    """
    (profile := folder / "udp.xml").write_text(UDP_ON_LOOPBACK)
    range_ = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT"}
    return range_ | {"FASTRTPS_DEFAULT_PROFILES_FILE": str(profile)}


@contextmanager
def _own_network():
    """Move this thread to a network namespace with only loopback, if we have the right to."""
    libc = ctypes.CDLL(None, use_errno=True)
    with open("/proc/thread-self/ns/net") as original:
        if libc.unshare(CLONE_NEWNET) != 0:
            yield
            return
        try:
            with socket.socket() as handle:
                fcntl.ioctl(handle, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))
            yield
        finally:
            assert libc.setns(original.fileno(), CLONE_NEWNET) == 0


@contextmanager
def _own_domain():
    """A domain that no other test holds: shared memory is named by domain, across namespaces."""
    for domain in range(60, 100):
        with Path(tempfile.gettempdir(), f"mrp-test-{os.getuid()}-{domain}.lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield domain
            return
    raise RuntimeError("every ROS domain set aside for tests is in use")
