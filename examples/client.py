"""A user of islplan on Kafka: it requests links, answers the next offer and collects its plan.

    python client.py relay 36287 --count 4 --max-range-km 60000

It needs only aiokafka. schemas/asyncapi.yaml describes every message.
"""

import argparse
import asyncio
import base64
import json
import sys
import uuid
from pathlib import Path

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer


def decisions(offer, max_range_km):
    """Accept the contacts that are near enough, and reject the others."""
    answers = {"accept": [], "reject": []}
    for contact in offer["contacts"]:
        near = contact["candidates"][0]["range_km"] <= max_range_km
        answers["accept" if near else "reject"].append(contact["id"])
    for action, contacts in answers.items():
        if contacts:
            yield {"offer": offer["offer"], "action": action, "contacts": contacts}


async def book(options, consumer, producer):
    """Return the user's contacts in the next final plan, and its node's uplink packets."""
    sent = set()

    async def send(topic, message):
        # The receipt quotes the id, and the service ignores a repeat of it.
        message |= {"id": uuid.uuid4().hex, "user": options.user}
        sent.add(message["id"])
        await producer.send_and_wait(options.prefix + topic, json.dumps(message).encode())

    await send("requests", {"nodes": [options.node], "count": options.count})
    contacts, packets = {}, {}
    async for record in consumer:
        message = json.loads(record.value)
        kind, window = message["type"], message.get("window")
        is_ours = message.get("tally", message).get("user") == options.user
        if kind == "receipt" and message.get("input_id") in sent:
            print(f"{message['outcome']}: {message['text']}", file=sys.stderr, flush=True)
            if message["outcome"] == "refused":
                break
        elif kind == "offer" and is_ours:
            for decision in decisions(message, options.max_range_km):
                await send("decisions", decision)
        elif kind == "part":
            own = [each for each in message["contacts"] if each["user"] == options.user]
            contacts.setdefault(window, []).extend(own)
        elif kind == "load" and is_ours:
            packets.setdefault(window, []).append(base64.b64decode(message["base64"]))
        # A version past 1 amends an earlier window. A client that runs on would apply it too.
        elif kind == "user-plan" and is_ours and message["version"] == 1:
            return contacts[window], b"".join(packets.get(window, []))
    return None


async def main(options):
    topics = [options.prefix + topic for topic in ("status", "offers", "plans")]
    # Without read_committed, a client could see outputs that a failed service took back.
    consumer = AIOKafkaConsumer(
        *topics, bootstrap_servers=options.servers, isolation_level="read_committed"
    )
    async with consumer, AIOKafkaProducer(bootstrap_servers=options.servers) as producer:
        await consumer.seek_to_end()
        plan = await book(options, consumer, producer)
    if plan is None:
        return 1
    contacts, packets = plan
    for contact in contacts:
        print(json.dumps(contact))
    if options.load:
        options.load.write_bytes(packets)
    return 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("user")
    parser.add_argument("node", help="an object that the service has an orbit for")
    parser.add_argument("--count", type=int, default=4, help="links in each state")
    parser.add_argument("--max-range-km", type=float, default=float("inf"))
    parser.add_argument("--load", type=Path, help="save the node's uplink packets here")
    parser.add_argument("--servers", default="127.0.0.1:9092")
    parser.add_argument("--prefix", default="islplan.")
    sys.exit(asyncio.run(main(parser.parse_args())))
