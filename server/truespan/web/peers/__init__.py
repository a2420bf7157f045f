"""Lets each of several servers show the whole plant, and act on its alarms, by way of their broker.

`link` exchanges the messages, `whole_plant` joins what the others tell with this server's own state, and
`requests` passes an HTTP request on to the server that can answer it.
"""
