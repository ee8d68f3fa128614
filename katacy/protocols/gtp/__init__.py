"""The Go Text Protocol, with KataGo's extensions.

`server.py` starts an engine, `protocol.py` reads and writes lines, and `dispatch.py` is the main
loop. `commands.py` lists every command, and says how to add one. The other modules hold the
handlers, which share a `Session`.
"""
