import itertools

from paho.mqtt.client import topic_matches_sub

from truespan.mqtt.topic_filters import topic_matches


def joined(levels):
    return ["/".join(each) for depth in (1, 2, 3) for each in itertools.product(levels, repeat=depth)]


def test_matching_agrees_with_paho_on_all_short_topics_and_filters():
    topics = joined(["a", "b", "", "$SYS"])
    filters = joined(["a", "", "$SYS", "+", "#", "a+"])
    for topic, topic_filter in itertools.product(topics, filters):
        expected = topic_matches_sub(topic_filter, topic)
        assert topic_matches(topic, topic_filter) == expected, (topic, topic_filter)
