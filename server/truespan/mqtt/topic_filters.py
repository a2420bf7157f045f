"""Matches MQTT topics against topic filters."""


def topic_matches(topic: str, topic_filter: str) -> bool:
    """Return whether the filter selects the topic, by section 4.7 of MQTT 3.1.1.

    `+` stands for one level, and a final `#` for any number of levels. paho has such a function
    too, but it builds a tree on every call, and the broker calls this one for every message.
    """
    if "+" not in topic_filter and "#" not in topic_filter:
        return topic == topic_filter
    if topic.startswith("$") and topic_filter.startswith(("+", "#")):
        return False  # Such topics belong to the broker, and must be asked for by name.
    levels = topic.split("/")
    patterns = topic_filter.split("/")
    if patterns[-1] == "#":
        patterns.pop()
        levels = levels[: len(patterns)]
    if len(levels) != len(patterns):
        return False
    return all(pattern in ("+", level) for pattern, level in zip(patterns, levels, strict=True))
