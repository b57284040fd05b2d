"""Five connections and 8 kB of buffers, with clients that crowd in, lose packets or vanish."""

import json
import random
import socket
from concurrent.futures import ThreadPoolExecutor

from drivebridge_edges.page.bundle import bundle
from drivebridge_tools.virtual_pico_w import BOARD, VirtualPicoW
from web_client import PONG, frame

DRIVE = "Belt"
LONGEST_SILENCE_S = 0.45  # a keep-alive is due every 0.2 s, and the shortest watchdog that a run accepts is 0.5 s
FILE = random.Random(1).randbytes(8000)


def start_motor(board, drive, client=None, hold_ms=10000):
    """Gives the ticket, and the time from which the line has to be busy."""
    reply = (client or board).ask("run", drive=DRIVE, hz=1, hold_ms=hold_ms)
    assert reply["ok"] and drive.commanded, reply
    return reply["result"]["run"], board.now


def assert_stopped(board, drive, since, reason):
    assert board.wait_event("stopped")["reason"] == reason
    assert not drive.commanded and not drive.fault
    assert board.longest_silence(since) < LONGEST_SILENCE_S


def begin_download(board, phone, path, packets):
    """The phone goes out of range after that many packets, with the download under way."""
    board.air.leaves_after[phone.source] = packets
    peer = phone.peer()
    peer.write(f"GET {path} HTTP/1.1\r\nHost: {BOARD}\r\nAuthorization: Bearer {board.token}\r\n\r\n".encode())
    assert peer.status() == 200
    board.until(lambda: phone.source in board.air.out_of_range)


def test_the_image_has_a_pico_ws_heap_and_connections(uf2):
    with VirtualPicoW(uf2) as board:
        board.feed(b"\x03")
        board.until(lambda: board.text)
        board.feed(b"import gc, socket; links = []; print('heap', gc.mem_free() + gc.mem_alloc())\r")
        board.feed(b"[links.append(socket.socket()) for _ in range(9)]\rprint('links', len(links))\r")
        board.until(lambda: any(line.startswith("links") for line in board.text))
    assert [line for line in board.text if line.startswith(("heap", "links"))] == ["heap 213184", "links 5"]


def test_six_phones_load_the_page_at_once(power_on):
    board = power_on()
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(lambda phone: phone.fetch("GET", "/").body, board.phones[:6])) == [bundle()] * 6


def test_a_stop_among_eight_requests_gets_in(board, drive):
    phone = board.phones[0]
    with ThreadPoolExecutor(9) as pool:
        for place in (0, 8):
            _, since = start_motor(board, drive)
            commands = ["status"] * 8
            commands.insert(place, "stop")
            replies = [pool.submit(phone.post, command, drive=DRIVE) for command in commands]
            assert_stopped(board, drive, since, "stop")
            for command, reply in zip(commands, replies, strict=True):
                assert reply.result()["ok"] or (command, reply.result()["error"]["code"]) == ("status", "busy")


def test_a_stop_gets_the_fifth_connection_by_either_road(board, drive):
    for phone in board.phones[:3]:
        phone.login()
    late = board.phones[4]
    _, since = start_motor(board, drive)
    uploader = board.phones[3].peer()
    head = f"POST /api HTTP/1.1\r\nAuthorization: Bearer {board.token}\r\nContent-Length: 99\r\n\r\n"
    uploader.write(head.encode())  # and no body
    assert late.post("stop")["ok"]
    assert_stopped(board, drive, since, "stop")

    _, since = start_motor(board, drive)
    websocket = late.websocket()
    websocket.send("login", token=board.token)
    websocket.send("stop")
    assert (websocket.message()["error"]["code"], websocket.message()["ok"]) == ("busy", True)
    assert_stopped(board, drive, since, "stop")


def test_two_downloads_vanish_while_another_phone_runs_a_motor(board, drive):
    driver, first, second = board.phones[:3]
    assert driver.fetch("PUT", "/files/big.csv", FILE).status == 200
    websocket = driver.login()
    ticket, since = start_motor(board, drive, websocket)
    begin_download(board, first, "/", 14)
    begin_download(board, second, "/files/big.csv", 10)
    for _ in range(4):
        board.wait(0.25)
        assert websocket.ask("hold", run=ticket)["ok"]
    assert websocket.ask("status", drive=DRIVE)["result"]["state"] == "running"
    assert driver.post("stop")["ok"]
    assert_stopped(board, drive, since, "stop")
    assert driver.fetch("GET", "/files/big.csv").body == FILE


def test_the_phone_that_runs_the_motor_vanishes_in_a_download_and_comes_back(board, drive):
    phone = board.phones[0]
    websocket = phone.login()
    assert websocket.ask("watch", drive=DRIVE, param="C2.05", period_ms=100)["ok"]
    _, since = start_motor(board, drive, websocket, hold_ms=3000)
    begin_download(board, phone, "/", 20)
    assert_stopped(board, drive, since, "hold_expired")

    board.wait(20)  # by then the bridge has given both connections up, and lwIP has let go of them
    board.air.out_of_range.clear()
    assert [other.login().ask("hello")["ok"] for other in board.phones[:3]] == [True] * 3
    assert phone.fetch("GET", "/").body == bundle()


def test_clients_that_vanish_with_many_short_replies_due_block_nothing(board, drive):
    websockets = [phone.login() for phone in board.phones[:3]]
    _, since = start_motor(board, drive)
    for phone, websocket in zip(board.phones, websockets, strict=False):
        board.air.leaves_after[phone.source] = 1
        websocket.write(frame(b"", PONG) + frame(b'{"cmd":"drives"}') * 30)
    board.wait(2)
    assert len(board.air.out_of_range) == 3
    assert board.phones[3].post("stop")["ok"]
    assert_stopped(board, drive, since, "stop")


def test_files_cross_a_link_that_loses_packets(power_on):
    board = power_on()
    phone = board.phones[0]
    board.air.lose_every = 23
    assert json.loads(phone.fetch("PUT", "/files/big.csv", FILE).body)["result"]["size"] == len(FILE)
    assert phone.fetch("GET", "/files/big.csv").body == FILE


def test_name_queries_25_ms_apart_are_all_answered(power_on):
    """A socket holds one datagram, so queries that are closer than a garbage collection is long can be lost."""
    power_on(frame_us=25_000)
    with socket.socket(type=socket.SOCK_DGRAM) as phone:
        phone.settimeout(60)
        # One query alone lets the board learn the phone's address. In a burst, the ARP reply would wait behind it.
        for count in (1, 6):
            for number in range(count):
                phone.sendto(bytes([0, number]) + b"\1\0\0\1\0\0\0\0\0\0\7example\0\0\1\0\1", (BOARD, 53))
            answers = [phone.recv(512) for _ in range(count)]
            assert [(each[1], each[-4:]) for each in answers] == [(n, socket.inet_aton(BOARD)) for n in range(count)]
