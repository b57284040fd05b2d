import socket

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivebridge_edges.wifi import dns
from drivebridge_edges.wifi.names import address_in

QUESTION = b"\x07captive\x05apple\x03com\0\0\1\0\1"
QUERY = bytes.fromhex("BEEF 0100 0001 0000 0000 0000") + QUESTION
ANSWER = (
    bytes.fromhex("BEEF 8580 0001 0001 0000 0000") + QUESTION + bytes.fromhex("C00C 0001 0001 00000005 0004 C0A80401")
)


def test_every_name_is_the_bridge():
    assert dns.reply(QUERY, "192.168.4.1") == ANSWER


def test_an_edns_record_is_left_out():
    query = QUERY[:11] + b"\1" + QUESTION + bytes.fromhex("00 0029 04D0 00000000 0000")
    assert dns.reply(query, "192.168.4.1") == ANSWER


@pytest.mark.parametrize("kind", [28, 65])
def test_other_types_get_an_empty_answer(kind):
    question = QUESTION[:-3] + bytes([kind]) + b"\0\1"
    assert dns.reply(QUERY[:12] + question, "192.168.4.1") == bytes.fromhex("BEEF 8580 0001 0000 0000 0000") + question


def test_what_is_not_one_whole_question_gets_no_answer():
    pointer, too_long = QUERY[:12] + b"\xc0\x0c\0\1\0\1", QUERY[:12] + b"\1a" * 128 + b"\0\0\1\0\1"
    two, update = QUERY[:5] + b"\2" + QUERY[6:], QUERY[:2] + b"\x28" + QUERY[3:]
    for query in [ANSWER, pointer, too_long, two, update, *(QUERY[:size] for size in range(len(QUERY)))]:
        assert dns.reply(query, "192.168.4.1") is None


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.binary(max_size=30) | st.lists(st.sampled_from([b"\0", b"\1", b"\1a", b"\0\1\0\1"])).map(b"".join))
def test_an_answer_is_hardly_longer_than_its_query_and_is_never_answered(body):
    answer = dns.reply(QUERY[:12] + body, "192.168.4.1")
    assert answer is None or (len(answer) <= len(body) + 28 and dns.reply(answer, "192.168.4.1") is None)


def test_the_responder_goes_on_after_rubbish():
    responder = dns.Responder("127.0.0.1", 0, "192.168.4.1")
    with responder.socket, socket.socket(type=socket.SOCK_DGRAM) as phone:
        phone.settimeout(5)
        for query in (b"", b"\xff" * 600, QUERY):
            phone.sendto(query, responder.socket.getsockname())
        responder.poll()
        assert phone.recv(512) == ANSWER


def test_a_look_up_skips_an_alias_and_takes_only_its_own_answer():
    alias = bytes.fromhex("C00C 0005 0001 00000E10 0004 0161C014")
    head = ANSWER[:7] + b"\2" + ANSWER[8 : len(QUERY)]  # two answers
    assert address_in(head + alias + ANSWER[len(QUERY) :], QUERY) == "192.168.4.1"
    assert address_in(b"\0\0" + ANSWER[2:], QUERY) is None
    assert address_in(ANSWER[:-1], QUERY) is None
