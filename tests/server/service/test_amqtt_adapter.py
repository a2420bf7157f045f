"""These tests fail if amqtt changes a private method that the adapter replaces or calls.

If one fails after an upgrade, read amqtt's new code before you change the table below. A method
that amqtt no longer calls would turn off an access rule. `test_broker.py` tests those rules.
"""

import ast
import asyncio
import inspect

import pytest
from amqtt.broker import Broker

from truespan.service.amqtt_adapter import RestrictedBroker
from truespan.service.broker_access import AccessRules

# For each private method: its parameters, and the methods of amqtt's broker that use it.
PRIVATE_METHODS = {
    "_initialize_client_session": ("reader writer remote_address remote_port", {"_client_connected"}),
    "_handle_client_session": (
        "reader writer client_session handler server listener_name",
        {"_client_connected"},
    ),
    "_topic_filtering": (
        "session topic action",
        {"_handle_message_delivery", "_run_broadcast", "add_subscription"},
    ),
    "_publish_retained_messages_for_subscription": (
        "subscription session",
        {"_handle_client_session", "_handle_subscription"},
    ),
    "_delete_session": ("client_id", {"_initialize_client_session"}),
    "_client_message_loop": ("client_session handler", {"_handle_client_session"}),
}


def attributes_used_by_each_method(cls):
    [definition] = ast.parse(inspect.getsource(cls)).body
    return {
        method.name: {node.attr for node in ast.walk(method) if isinstance(node, ast.Attribute)}
        for method in definition.body
        if isinstance(method, ast.FunctionDef | ast.AsyncFunctionDef)
    }


@pytest.mark.parametrize("name", PRIVATE_METHODS)
def test_a_private_method_keeps_its_signature(name):
    parameters, _ = PRIVATE_METHODS[name]
    for cls in (Broker, RestrictedBroker):
        method = getattr(cls, name)
        assert inspect.iscoroutinefunction(method)
        assert list(inspect.signature(method).parameters) == ["self", *parameters.split()]


@pytest.mark.parametrize("name", PRIVATE_METHODS)
def test_amqtt_uses_a_private_method_in_the_same_places(name):
    _, expected = PRIVATE_METHODS[name]
    callers = {method for method, used in attributes_used_by_each_method(Broker).items() if name in used}
    assert callers == expected


def test_the_table_lists_every_private_name_that_the_adapter_shares_with_amqtt():
    def private_names(cls):
        uses = attributes_used_by_each_method(cls)
        names = set(uses).union(*uses.values())
        return {name for name in names if name.startswith("_") and not name.startswith("__")}

    assert private_names(RestrictedBroker) & private_names(Broker) == set(PRIVATE_METHODS)


def test_the_public_table_of_sessions_is_not_a_copy():
    async def check():
        broker = RestrictedBroker(AccessRules({}))
        broker.sessions["client"] = (None, None)
        assert "client" in broker.sessions

    asyncio.run(check())
