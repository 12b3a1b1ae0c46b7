"""Quality of service, by what a topic carries."""

from rclpy.duration import Duration, Infinite
from rclpy.qos import DurabilityPolicy, LivelinessPolicy, QoSProfile, ReliabilityPolicy

# The policy, scenario, statuses and emergency stop: a late subscriber gets the latest.
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

# What became of each goal: a late subscriber gets the recent ones.
HISTORY = QoSProfile(depth=200, durability=DurabilityPolicy.TRANSIENT_LOCAL)

# Publishing poses, commands and link health. Reliable, so that any subscriber matches.
STREAM = QoSProfile(depth=1)

# How long a node that ends waits for its last order to stop to be acknowledged.
LAST_WORD = Duration(seconds=0.2)

# STREAM with its defaults spelt out, as the graph reports a subscriber's, to compare the two.
STREAM_AS_SEEN = QoSProfile(
    depth=1,
    deadline=Infinite,
    liveliness=LivelinessPolicy.AUTOMATIC,
    liveliness_lease_duration=Infinite,
)

# Subscribing to those. Best effort matches any publisher, and never waits for an old message.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)

# The same for a subscriber that wants every pose since it last looked.
RECENT = QoSProfile(depth=20, reliability=ReliabilityPolicy.BEST_EFFORT)

# The same for one that may not look for seconds.
BACKLOG = QoSProfile(depth=500, reliability=ReliabilityPolicy.BEST_EFFORT)

# Diagnostics and requests, where each message counts.
QUEUED = QoSProfile(depth=20)
ORDERS = QoSProfile(depth=1000)  # a program may give a day's jobs at once
