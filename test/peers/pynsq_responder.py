"""Answers requests in upper case, by the envelope of docs/request-reply.md: <nsqd> <topic>"""

import asyncio
import json
import re
import sys
import time

import nsq

CHANNEL = "python"
INBOX = re.compile(r"_inbox\.[.\w-]*#ephemeral", re.ASCII)


def answer(writer, message):
    line, _, payload = message.body.partition(b"\n")
    request = json.loads(line)
    if request["nsqube"] != 1 or not INBOX.fullmatch(request["inbox"]):
        return True
    if request["deadline"] <= time.time() * 1000:
        return True
    header = {"nsqube": 1, "token": request["token"], "channel": CHANNEL}
    try:
        reply = payload.decode().upper().encode()
    except UnicodeDecodeError as error:
        header["error"], reply = {"code": "NOT_TEXT", "message": str(error)}, b""
    writer.pub(request["inbox"], json.dumps(header).encode() + b"\n" + reply)
    return True


async def serve(nsqd, topic):
    # Replies go to the node that the request came from, so each node needs such a pair.
    writer = nsq.Writer([nsqd])
    while not writer.conns:
        await asyncio.sleep(0.01)
    nsq.Reader(
        topic=topic,
        channel=CHANNEL,
        nsqd_tcp_addresses=[nsqd],
        message_handler=lambda message: answer(writer, message),
    )
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(serve(*sys.argv[1:]))
