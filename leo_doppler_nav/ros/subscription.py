"""Hears every publisher of a topic, whatever its QoS, and each message once.

No single profile can: a reliable subscription does not match a best-effort publisher, a
best-effort one loses messages, and only a latched one gets what was sent before it began. So
there is one of each, and each is heeded only while some publisher needs it.
"""

from __future__ import annotations

import time
from collections import OrderedDict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy

from .run import every

try:
    from rclpy.event_handler import SubscriptionEventCallbacks

    _CALLBACKS_GET_INFO = True
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks

    _CALLBACKS_GET_INFO = False

_LATCHED, _RELIABLE, _BEST_EFFORT = range(3)
_PROFILES = (
    QoSProfile(history=HistoryPolicy.KEEP_ALL, durability=DurabilityPolicy.TRANSIENT_LOCAL),
    QoSProfile(history=HistoryPolicy.KEEP_ALL),
    QoSProfile(depth=5000, reliability=ReliabilityPolicy.BEST_EFFORT),
)
# A publisher's messages may still be queued after it has gone.
_LINGER_S = 10.0
_LOOK_S = 0.25
_MAX_BACKLOG = 100
_LARGE_BYTES = 10_000
_REMEMBERED = 20_000


def latched(depth: int = 1) -> QoSProfile:
    """The profile of a reliable publisher that keeps its last messages for late subscribers."""
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class AnyQosSubscription:
    """Calls back with each message's serialised bytes."""

    def __init__(
        self, node: Any, message_class: Any, topic: str, callback: Callable[[bytes], None]
    ) -> None:
        self._node, self._callback = node, callback
        self._needed_at_s: dict[int, float] = {}
        self._copies: OrderedDict[int, list[int]] = OrderedDict()
        self._message_class, self._name = message_class, topic
        self._subscriptions: dict[int, Any] = {}
        # In this order, a publisher that sees any subscriber already has the one that it needs.
        self._subscribe(_RELIABLE)
        self._subscribe(_BEST_EFFORT)
        self._topic = self._subscriptions[_RELIABLE].topic_name
        self._timer = every(node, _LOOK_S, self._look_for_latched)

    @property
    def has_publisher(self) -> bool:
        """Whether anything publishes on the topic."""
        return bool(self._node.count_publishers(self._topic))

    def destroy(self) -> None:
        """Stop listening."""
        self._node.destroy_timer(self._timer)
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.popitem()[1])

    def _subscribe(self, profile: int) -> None:
        heard = partial(self._heard, profile)
        self._subscriptions[profile] = self._node.create_subscription(
            self._message_class,
            self._name,
            heard if _CALLBACKS_GET_INFO else lambda data: heard(data, None),
            _PROFILES[profile],
            raw=True,
            # A publisher that one profile does not match is heard through another.
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
        )

    def _look_for_latched(self) -> None:
        """The latched profile exists only while it is needed, as volatile publishers warn of it."""
        needed = _LATCHED in self._needed()
        if needed and _LATCHED not in self._subscriptions:
            self._subscribe(_LATCHED)
        elif not needed and _LATCHED in self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop(_LATCHED))

    def _heard(self, profile: int, first: bytes, first_info: Any) -> None:
        if profile not in self._subscriptions:
            return
        messages = [(first, first_info), *self._backlog(self._subscriptions[profile])]
        needed = self._needed()
        if len(needed) == 1:
            self._copies.clear()
        if needed and profile not in needed:
            return
        for data, info in messages:
            # The time of sending tells a copy from the same bytes sent again.
            sent_ns = info["source_timestamp"] if _CALLBACKS_GET_INFO else 0
            if len(needed) == 1 or self._is_first_copy(profile, hash((data, sent_ns))):
                self._callback(data)

    def _backlog(self, subscription: Any) -> Iterator[tuple[bytes, Any]]:
        """More queued messages, as a turn of the executor for each would halve the throughput."""
        for _ in range(_MAX_BACKLOG):
            with subscription.handle:
                taken = subscription.handle.take_message(self._message_class, True)
            if taken is None:
                return
            yield taken
            if len(taken[0]) > _LARGE_BYTES:
                return

    def _needed(self) -> list[int]:
        """The profiles that some publisher needs, now or shortly before."""
        now_s = time.monotonic()
        for publisher in self._node.get_publishers_info_by_topic(self._topic):
            self._needed_at_s.update(dict.fromkeys(_profiles_for(publisher.qos_profile), now_s))
        latest_s = max(self._needed_at_s.values(), default=now_s)
        return [each for each, at_s in self._needed_at_s.items() if at_s > latest_s - _LINGER_S]

    def _is_first_copy(self, profile: int, message: int) -> bool:
        """Whether this subscription has now heard this message more often than any other has."""
        counts = self._copies.setdefault(message, [0] * len(_PROFILES))
        if len(self._copies) > _REMEMBERED:
            self._copies.popitem(last=False)
        first = counts[profile] == max(counts)
        counts[profile] += 1
        return first


def _profiles_for(offered: QoSProfile) -> tuple[int, ...]:
    if offered.reliability == ReliabilityPolicy.BEST_EFFORT:
        return (_BEST_EFFORT,)
    if offered.durability == DurabilityPolicy.TRANSIENT_LOCAL:
        return _RELIABLE, _LATCHED
    return (_RELIABLE,)
