"""The server's HTTP interface: the API, the metrics and the web page."""
