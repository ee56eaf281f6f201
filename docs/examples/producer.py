"""Sends an edit and waits for its Result:  python3 producer.py FILE"""
import json
import os
import sys
import uuid

import pika

namespace = os.environ.get("REFIT_NAMESPACE", "refit")
parameters = pika.URLParameters(os.environ.get("REFIT_AMQP_URL", "amqp://127.0.0.1"))

with pika.BlockingConnection(parameters) as connection, open(sys.argv[1], "rb") as edit:
    channel = connection.channel()
    channel.confirm_delivery()
    replies = channel.queue_declare("", exclusive=True).method.queue
    properties = pika.BasicProperties(
        message_id=str(uuid.uuid4()),  # Sent again under the same id, a request still runs once.
        reply_to=replies,
        user_id=parameters.credentials.username,
        headers={"on_failure": "rollback"},
        delivery_mode=2,
    )
    channel.basic_publish(f"{namespace}.submit", f"{namespace}.requests", edit.read(), properties, mandatory=True)
    _, _, body = next(channel.consume(replies, auto_ack=True))

result = json.loads(body)
print(result["status"])
for problem in result["problems"]:
    print(f"{problem['path']}: {problem['message']}", file=sys.stderr)
sys.exit(result["status"] != "succeeded")
