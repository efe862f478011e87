"""What some brokers do not take, and what a process then says."""

import asyncio
import itertools
import time

from fieldmean.mqtt.connection import Connection
from fieldmean.options.broker import BrokerOptions
from tests.mqtt.test_connection import CONNECT, User, scripted_broker
from tests.support.live import wait_for


def test_a_broker_without_retained_messages_is_named_as_such(rig):
    rig.mosquitto("allow_anonymous true\nretain_available false")
    monitor = rig.start("monitor")
    monitor.wait_for_log("retain_available")
    assert "mqtts://" not in monitor.log


def test_a_client_id_has_no_dot():
    async def scenario():
        async with scripted_broker(lambda kind, body: kind == CONNECT and b"." in body) as url:
            user = User(broker=url)
            user.connection = Connection(BrokerOptions(broker=url), "shed.1", user)
            async with user:
                await user.brokers_up(1)
                assert user.online == [True]

    asyncio.run(scenario())


def test_a_dotted_id_whose_status_does_not_come_back_is_explained(rig, write):
    acl = write("topic read #\n", "acl")
    rig.mosquitto(f"allow_anonymous true\nacl_file {acl}")
    rig.node("shed.1", 20).wait_for_log("RabbitMQ")


def test_the_retained_dashboard_changes_once_a_second_and_stopping_is_no_fault(rig):
    tap, stamps = rig.cluster([10, 20]), set()

    def has_seen_three():
        late = rig.tap(topic="fieldmean/default/dashboard")
        stamps.add(wait_for(lambda: late.all("dashboard"))[0]["updated_at"])
        time.sleep(0.2)
        return len(stamps) >= 3

    wait_for(has_seen_three)
    assert all(b - a > 0.9 for a, b in itertools.pairwise(sorted(stamps)))
    tap.agreed(15, 2)
    node = rig.nodes["n1"]
    before = len(node.log)
    assert node.stop() == 0
    assert "broker" not in node.log[before:]


def test_a_listener_is_told_that_no_sensor_has_a_reading(rig):
    rig.mosquitto()
    rig.topology()
    listener = rig.start("node", "--id", "fan", "--listen")
    listener.wait_for_log("no sensor has a reading yet")
    rig.node("a", 20)
    listener.wait_for_log(": settled")
