"""A real nginx, on loopback."""

import socket
from contextlib import suppress

from tests.support.processes import free_port, tool
from tests.support.waiting import wait_for


def start_proxy(processes, server, http="", tls=None):
    """nginx with these directives in its one `server` block, and in `http`. Its address is `url`.

    `tls` is a certificate and its key. `api` always speaks plain HTTP.
    """
    program, port = tool("nginx", "run `apt-get install nginx`"), free_port()
    folder = processes.folder / f"nginx-{port}"
    folder.mkdir()
    temporary = " ".join(f"{kind}_temp_path {folder};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    secure = f" ssl; ssl_certificate {tls[0]}; ssl_certificate_key {tls[1]}" if tls else ""
    (folder / "nginx.conf").write_text(f"""
        daemon off; master_process off; pid {folder}/pid;
        events {{}}
        http {{
            access_log off; {temporary}
            {http}
            server {{
                listen 127.0.0.1:{port}{secure};
                {server}
            }}
        }}""")
    nginx = processes.start([program, "-p", folder, "-e", "stderr", "-c", folder / "nginx.conf"], port)
    wait_for(lambda: _listens(nginx), 60)
    if tls:
        nginx.url = f"https://127.0.0.1:{port}"
    return nginx


def start_nginx(processes, edges, directives=""):
    """A load balancer. The header Upstream tells which edges were tried, and Cache what the cache did."""
    servers = " ".join(f"server 127.0.0.1:{edge.port} max_fails=0;" for edge in edges)
    location = f"""
        location / {{
            proxy_pass http://edges;
            proxy_http_version 1.1;
            proxy_set_header Connection "";
            add_header Upstream $upstream_addr always;
            add_header Cache $upstream_cache_status always;
            {directives}
        }}"""
    http = f"proxy_cache_path cache keys_zone=answers:1m; upstream edges {{ {servers} keepalive 8; }}"
    return start_proxy(processes, location, http).wait_until_ready()


def _listens(nginx):
    assert nginx.popen.poll() is None, f"nginx has ended:\n{nginx.output}"
    with suppress(OSError), socket.create_connection(("127.0.0.1", nginx.port)):
        return True
