"""What fifty open boards add to the webhooks' p95, while 300 callers wait.

Rounds with and without boards alternate in one run, so that drift in the machine falls on both alike.
"""

from __future__ import annotations

import multiprocessing
import os
import random
import re
import time
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from multiprocessing.sharedctypes import Synchronized

import requests

from benchmarks.rig import Rig, action_of, percentile, serving

BOARDS, CALLERS, TURN_SECONDS = 50, 300, 5
ROUNDS, ROUND_SECONDS = 16, 5
SENDERS = 8


def main() -> None:
    with serving(stage=1) as rig:
        rig.run("users", "add", "benchmark", "--role", "supervisor", typed="a benchmark password\n")
        start = time.time() + TURN_SECONDS * 2
        polls = multiprocessing.Value("i", 0)
        boards = multiprocessing.Process(target=_watch, args=(rig, _sign_in(rig), start, polls))
        boards.start()
        with ThreadPoolExecutor(SENDERS) as pool:
            timings = [
                t for some in pool.map(lambda n: _wait_in_queue(rig, n, start), range(SENDERS)) for t in some
            ]
        boards.join()

    without, with_boards = ([ms for round_, ms in timings if round_ % 2 == side] for side in (0, 1))
    print(f"{polls.value} board refreshes; {len(timings)} webhooks")
    for name, values in (("no boards", without), (f"{BOARDS} boards", with_boards)):
        print(f"{name:>10}: p50 {percentile(values, 50):.2f} ms, p95 {percentile(values, 95):.2f} ms")
    print(f"p95 ratio: {percentile(with_boards, 95) / percentile(without, 95):.2f} (target: under 1.20)")


def _wait_in_queue(rig: Rig, sender: int, start: float) -> list[tuple[int, float]]:
    """This sender's share of the callers each take a turn of the queue every few seconds."""
    connection, chance, timings = rig.connect(), random.Random(sender), []
    paths = {f"CA{n:032}": "/voice" for n in range(sender, CALLERS + 3, SENDERS)}
    while time.time() < start + ROUNDS * ROUND_SECONDS:
        for sid, path in list(paths.items()):
            time.sleep(chance.uniform(0, 2 * TURN_SECONDS / len(paths)))
            form = {"CallSid": sid, "From": "anonymous", "To": "+17015550100", "CallStatus": "in-progress"}
            began = time.perf_counter()
            twiml = rig.webhook(connection, path, form)
            if 0 <= (round_ := int((time.time() - start) // ROUND_SECONDS)) < ROUNDS:
                timings.append((round_, (time.perf_counter() - began) * 1000))
            if (action := action_of(twiml)) and action[0] == "Gather":
                paths[sid] = action[1]
            else:  # it has a position: pick up, and keep it
                rig.webhook(connection, f"/voice/leg?call={sid}&turn=2", form | {"ParentCallSid": sid})
                del paths[sid]
    return timings


def _sign_in(rig: Rig) -> str:
    with requests.Session() as browser:
        browser.trust_env = False
        page = f"{rig.url}/console/sign-in"
        token = re.findall(r'name="csrf_token" value="([^"]+)"', browser.get(page).text)[0]
        browser.post(page, {"csrf_token": token, "name": "benchmark", "password": "a benchmark password"})
        return f"surgeline={browser.cookies['surgeline']}"


def _watch(rig: Rig, cookie: str, start: float, polls: Synchronized[int]) -> None:
    os.nice(19)  # real boards run on other machines
    connections: list[HTTPConnection] = [rig.connect() for _ in range(BOARDS)]
    for second in range(ROUNDS * ROUND_SECONDS):
        if second // ROUND_SECONDS % 2 == 0:
            for connection in connections:
                connection.close()
            continue
        for n, connection in enumerate(connections):
            time.sleep(max(0, start + second + n / BOARDS - time.time()))
            connection.request("GET", "/console/live/board", headers={"Cookie": cookie})
            polls.value += b'id="waiting-CA' in connection.getresponse().read()


if __name__ == "__main__":
    main()
