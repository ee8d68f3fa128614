"""`torchrun`, whose store would listen on every address, kept to loopback."""

import functools
import os
import socket
import sys

if __name__ == "__main__":
    from torch.distributed import run
    from torch.distributed.elastic.rendezvous import static_tcp_rendezvous as meeting

    os.environ["GLOO_SOCKET_IFNAME"] = socket.if_nameindex()[0][1]
    server = socket.create_server(("127.0.0.1", 0))
    flags = ["--master-addr=127.0.0.1", f"--master-port={server.getsockname()[1]}"]
    meeting.TCPStore = functools.partial(meeting.TCPStore, master_listen_fd=server.detach())
    run.main(flags + sys.argv[1:])
