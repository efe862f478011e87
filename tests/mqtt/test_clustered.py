"""One broker made of three NATS servers."""

from tests.support.hubs import NatsCluster
from tests.support.live import FIELDMEAN


def test_a_node_whose_server_is_killed_moves_on_and_a_dotted_id_is_explained(rig):
    nats = NatsCluster(rig)

    def start(first, *arguments):
        return rig.spawn([*FIELDMEAN, *arguments, "--broker", nats.urls(first)])

    start(1, "topology", "--period", 0.03, "--expect", 2)
    monitor = start(2, "monitor")
    moving = start(0, "node", "--id", "a", "--source", "gaussian:10,0")
    start(1, "node", "--id", "b", "--source", "gaussian:20,0")
    dotted = start(2, "node", "--id", "shed.north", "--source", "gaussian")
    dotted.wait_for_log("the cause is the dot in 'shed.north'")
    dotted.stop()
    monitor.wait_for_log("connected")
    tap = rig.tap(nats.ports[2], topic="fieldmean/#")
    tap.agreed(15, 2)

    logged = len(moving.log)
    nats.server_of(moving).kill()
    moving.wait_for_log("connected to", since=logged)
    tap.next("node/a/state", lambda state: state["hears"] == ["b"])
    tap.agreed(15, 2)
