"""Answers requests in upper case, by the envelope of docs/request-reply.md: <nsqd> <topic>"""

import json
import re
import sys
import time

import nsq

CHANNEL = "python"
INBOX = re.compile(r"_inbox\.[.a-zA-Z0-9_-]*#ephemeral")


def parse(body):
    """The header and the payload, or None if no reply is due."""
    line, line_feed, payload = body.partition(b"\n")
    if not line_feed or len(line) >= 8192:
        return None
    try:
        header = json.loads(line.decode())
    except ValueError:
        return None
    if not isinstance(header, dict) or header.get("nsqube") != 1:
        return None
    inbox, token, deadline = (header.get(key) for key in ("inbox", "token", "deadline"))
    if not (isinstance(inbox, str) and len(inbox) <= 64 and INBOX.fullmatch(inbox)):
        return None
    if not (isinstance(token, str) and len(token) <= 64):
        return None
    if not isinstance(deadline, (int, float)) or deadline < time.time() * 1000:
        return None
    return header, payload


def respond(writer, message):
    request = parse(message.body)
    if request is None:
        return True
    header, payload = request
    reply = {"nsqube": 1, "token": header["token"], "channel": CHANNEL}
    try:
        answer = payload.decode().upper().encode()
    except UnicodeDecodeError as error:
        answer, reply["error"] = b"", {"code": "NOT_TEXT", "message": str(error)[:1024]}

    def published(_connection, result):
        # The writer may not be connected yet.
        if isinstance(result, nsq.Error):
            message.requeue(delay=1, backoff=False)
        else:
            message.finish()

    message.enable_async()
    writer.pub(header["inbox"], json.dumps(reply).encode() + b"\n" + answer, published)


def main(nsqd, topic):
    # Replies go to the node that the request came from, so each node needs such a pair.
    writer = nsq.Writer([nsqd])
    nsq.Reader(
        topic=topic,
        channel=CHANNEL,
        nsqd_tcp_addresses=[nsqd],
        message_handler=lambda message: respond(writer, message),
        max_in_flight=10,
        max_tries=0,
    )
    nsq.run()


if __name__ == "__main__":
    main(*sys.argv[1:])
