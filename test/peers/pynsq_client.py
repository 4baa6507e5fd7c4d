"""Drives pynsq by the contract in test/interop/stock-client.ts."""

import asyncio
import json
import sys
import time

import nsq


def options_of(transport):
    options = {"auth_secret": transport.get("authSecret")}
    if "caFile" in transport:
        options.update(tls_v1=True, tls_options={"ca_certs": transport["caFile"]})
    if "compression" in transport:
        options[transport["compression"]] = True
    return options


async def publish(job, options):
    writer = nsq.Writer([job["nsqd"]], **options)
    # A Writer has no event for this, and fails a publish that comes sooner.
    while not writer.conns:
        await asyncio.sleep(0.01)

    for publication in job["publications"]:
        reply = asyncio.get_running_loop().create_future()
        send(writer, job["topic"], publication, lambda _conn, data: reply.set_result(data))
        if await reply != b"OK":
            sys.exit(f"{publication['command']} failed: {reply.result()!r}")


def send(writer, topic, publication, callback):
    bodies = [body.encode() for body in publication["bodies"]]
    match publication["command"]:
        case "PUB":
            writer.pub(topic, bodies[0], callback)
        case "MPUB":
            writer.mpub(topic, bodies, callback)
        case "DPUB":
            writer.dpub(topic, publication["delayMs"], bodies[0], callback)
        case unknown:
            sys.exit(f"unknown command {unknown}")


async def consume(job, options):
    answers = []  # The event loop holds its tasks only weakly.

    def handle(message):
        message.enable_async()
        delivery = {
            "id": message.id.decode(),
            "body": message.body.decode(),
            "attempts": message.attempts,
            "publishedAt": message.timestamp // 1_000_000,
            "receivedAt": time.time_ns() // 1_000_000,
        }
        print(json.dumps(delivery), flush=True)
        answers.append(asyncio.create_task(answer(message, job)))

    nsq.Reader(
        topic=job["topic"],
        channel=job["channel"],
        message_handler=handle,
        lookupd_http_addresses=[f"http://{job['lookupd']}"],
        lookupd_poll_interval=1,
        max_in_flight=100,
        msg_timeout=job["messageTimeoutMs"] / 1000,
        **options,
    )
    await asyncio.to_thread(sys.stdin.read)


async def answer(message, job):
    if message.attempts == 1:
        match message.body:
            case b"ignore":
                return
            case b"requeue":
                message.requeue(time_ms=job["requeueDelayMs"], backoff=False)
                return
            case b"touch":
                for _ in range(job["touches"]):
                    await asyncio.sleep(job["touchMs"] / 1000)
                    message.touch()
    message.finish()


if __name__ == "__main__":
    order = json.loads(sys.stdin.buffer.readline())
    role = publish if "publish" in order else consume
    asyncio.run(role(order[role.__name__], options_of(order["transport"])))
