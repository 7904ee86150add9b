"""Creating and checking topics."""

from collections.abc import Sequence

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import TopicAlreadyExistsError, for_code

from islplan.bus.transport import BusError, RefusedError, TopicSpec

_MOST_REPLICAS = 3
_STATE_SETTINGS = {"retention.ms": "-1", "retention.bytes": "-1", "cleanup.policy": "delete"}


async def create_missing(
    admin: AIOKafkaAdminClient, topics: Sequence[TopicSpec], replicas: int | None
) -> None:
    existing = {topic["topic"]: len(topic["partitions"]) for topic in await admin.describe_topics()}
    for topic in topics:
        if topic.holds_state and existing.get(topic.name):
            await _check_keeps_state(admin, topic.name, existing[topic.name])
    missing = [topic for topic in topics if topic.name not in existing]
    if not missing:
        return
    replicas = replicas or min(_MOST_REPLICAS, len((await admin.describe_cluster())["brokers"]))
    response = await admin.create_topics([_new_topic(topic, replicas) for topic in missing])
    # aiokafka does not raise for a topic that failed.
    for name, code, message in response.topic_errors:
        error = for_code(code)
        if code and error is not TopicAlreadyExistsError:
            kind = BusError if error.retriable else RefusedError
            raise kind(f"cannot find or create topic {name}: {message or error.message}")


def _new_topic(topic: TopicSpec, replicas: int) -> NewTopic:
    settings = {
        **_STATE_SETTINGS,
        "min.insync.replicas": str(replicas // 2 + 1),
        # The broker's clock orders the inputs, so no sender can backdate a decision.
        "message.timestamp.type": "LogAppendTime",
    }
    if topic.retention_s is not None:
        settings["retention.ms"] = settings["segment.ms"] = str(1000 * topic.retention_s)
    return NewTopic(topic.name, topic.partitions, replicas, topic_configs=settings)


async def _check_keeps_state(admin: AIOKafkaAdminClient, name: str, partitions: int) -> None:
    if partitions != 1:
        raise RefusedError(f"topic {name} has {partitions} partitions, and must have 1")
    (response,) = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, name)])
    found = {entry[0]: entry[1] for resource in response.resources for entry in resource[-1]}
    for setting, needed in _STATE_SETTINGS.items():
        if found.get(setting, needed) != needed:
            raise RefusedError(
                f"topic {name} has {setting}={found[setting]}, so Kafka would delete the"
                f" service's state; set {setting}={needed} on it"
            )
