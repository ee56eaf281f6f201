"""Takes a deployment through its life with ncclient, and prints what it saw as JSON."""
import json
import sys
from datetime import datetime, timezone

from ncclient import manager
from ncclient.operations import RPCError
from ncclient.xml_ import to_ele

ESC = "http://www.cisco.com/esc/esc"
BASE = "urn:ietf:params:xml:ns:netconf:base:1.0"
given = json.loads(sys.argv[1])
seen = {}


def connect():
    return manager.connect(
        host="127.0.0.1", port=given["port"], username="admin", password=given["password"],
        hostkey_verify=False, allow_agent=False, look_for_keys=False, timeout=20,
    )


def config(name):
    return f'<config xmlns="{BASE}" xmlns:nc="{BASE}">{given[name]}</config>'


def texts(element, name):
    return [found.text for found in element.iter(f"{{{ESC}}}{name}")]


def events_until(session, last):
    kinds = []
    while last not in kinds:
        content = session.take_notification(timeout=20).notification_ele[1]
        kinds.append(content.findtext(f"{{{ESC}}}event/{{{ESC}}}type") or content.tag.split("}")[1])
    return kinds


def state(session):
    return texts(session.get(filter=("xpath", given["state"])).data_ele, "state")


began = datetime.now(timezone.utc).isoformat()
with connect() as session:
    session.create_subscription(stream_name="escEvent")
    with session.locked("running"):
        seen["reply"] = session.edit_config(config("deploy"), target="running").xml
    seen["deploy"] = events_until(session, "SERVICE_ALIVE")
    seen["deployed"] = state(session)

    try:
        session.edit_config(config("wrong"), target="running")
    except RPCError as error:
        seen["rejection"] = {"tag": error.tag, "path": error.path, "message": error.message}

    session.validate(to_ele(config("update")))
    # With config in no namespace, as many scripts have it.
    unprefixed = f'<edit-config xmlns="{BASE}"><target><running/></target><config xmlns="">{given["update"]}</config></edit-config>'
    session.dispatch(to_ele(unprefixed))
    seen["update"] = events_until(session, "SERVICE_UPDATED")
    stored = session.get_config("running", filter=("subtree", f'<esc_datamodel xmlns="{ESC}"/>')).data_ele
    seen["stored"] = texts(stored, "min_active") + texts(stored, "data")

    session.dispatch(to_ele(given["stop"]))
    seen["stop"] = events_until(session, "SERVICE_STOPPED")
    seen["schema"] = session.get_schema("esc").data.splitlines()[0]

    session.edit_config(config("undeploy"), target="running")
    seen["undeploy"] = events_until(session, "SERVICE_UNDEPLOYED")
    seen["undeployed"] = state(session)

with connect() as session:
    session.create_subscription(stream_name="escEvent", start_time=began)
    seen["replay"] = events_until(session, "replayComplete")

print(json.dumps(seen))
