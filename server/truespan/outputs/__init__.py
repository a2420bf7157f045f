"""Outputs: the places where readings and alarms go after they are stored.

`protocol` says what an output must provide, and `registry` lists the kinds.
Each kind is one module or folder.
"""
