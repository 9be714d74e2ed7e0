"""nginx in front of some edges."""

from tests.support.processes import free_port, tool


def start_nginx(processes, edges, directives=""):
    """The header Upstream tells which edges were tried, and Cache what the cache did."""
    program, port = tool("nginx", "run `apt-get install nginx`"), free_port()
    folder = processes.folder / f"nginx-{port}"
    folder.mkdir()
    servers = " ".join(f"server 127.0.0.1:{edge.port} max_fails=0;" for edge in edges)
    temporary = " ".join(f"{kind}_temp_path {folder};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (folder / "nginx.conf").write_text(f"""
        daemon off; master_process off; pid {folder}/pid;
        events {{}}
        http {{
            access_log off; {temporary}
            proxy_cache_path {folder}/cache keys_zone=answers:1m;
            upstream edges {{ {servers} keepalive 8; }}
            server {{
                listen 127.0.0.1:{port};
                location / {{
                    proxy_pass http://edges;
                    proxy_http_version 1.1;
                    proxy_set_header Connection "";
                    add_header Upstream $upstream_addr always;
                    add_header Cache $upstream_cache_status always;
                    {directives}
                }}
            }}
        }}""")
    command = [program, "-p", folder, "-e", "stderr", "-c", folder / "nginx.conf"]
    return processes.start(command, port).wait_until_ready()
