"""Prints the events of the tenant "demo", each once, until it is stopped:  python3 consumer.py"""
import json
import os

import pika

namespace = os.environ.get("REFIT_NAMESPACE", "refit")
parameters = pika.URLParameters(os.environ.get("REFIT_AMQP_URL", "amqp://127.0.0.1"))

channel = pika.BlockingConnection(parameters).channel()
# Declare a durable queue with a name instead, to have events kept while this is not running.
queue = channel.queue_declare("", exclusive=True).method.queue
channel.queue_bind(queue, f"{namespace}.events", "*.*.demo.*")
print("listening", flush=True)

last_seq = {}
for delivery, _, body in channel.consume(queue):
    if delivery.exchange != f"{namespace}.events":  # Somebody's reply, sent to the wrong queue.
        channel.basic_ack(delivery.delivery_tag)
        continue
    event = json.loads(body)
    esc = event["escEvent"]
    # Events come in order and at least once, so a repeat has no higher seq than the last.
    if event["seq"] > last_seq.get(esc["depid"], 0):
        last_seq[esc["depid"]] = event["seq"]
        print(esc["depname"], event["seq"], esc["event"]["type"], esc["status"], flush=True)
    channel.basic_ack(delivery.delivery_tag)
