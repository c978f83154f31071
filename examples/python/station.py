"""A member in Python. It greets those who join, prints what they say, and answers requests.

    python3 station.py rescue --name station

The arguments are those of `mchannel pipe`, which must be on the PATH.
"""
import json
import subprocess
import sys
import time
from typing import Any

pipe = subprocess.Popen(
    ["mchannel", "pipe", "--json", *sys.argv[1:]],
    stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="utf-8",
)


def send(**line: Any) -> None:
    print(json.dumps(line), file=pipe.stdin, flush=True)


def handle(event: dict[str, Any]) -> None:
    kind = event["event"]
    if kind == "joined":
        send(to=event["from"]["id"], text=f"welcome, {event['from']['name']}")
    elif kind == "message" and "text" in event:
        print(f"{event['from']['name']!r} says {event['text']!r}", flush=True)
    elif kind == "request" and event.get("text") == "time":
        send(reply=event["request"], text=time.strftime("%H:%M"))
    elif kind == "request":
        send(reply=event["request"], error='I only know "time"')
    elif kind == "error":
        print(f"line {event['line']}: {event['error']}", file=sys.stderr)


try:
    for output in pipe.stdout or []:
        handle(json.loads(output))
except KeyboardInterrupt:
    pass  # The pipe has had the signal too, and says goodbye.
sys.exit(pipe.wait())
