"""Real servers that run the recipes of docs/python-sdk.md, each with the Python SDK inside.

Each function takes `(processes, edge_url, key, defaults)` and more options of `Client`, and gives a process that has
`flags(user=None)`: all flags by key, from `for_user(user)`, or from `client.flags` if there is no user. The option
`prelude` is Python code that runs before the client is made.
"""

import os
import re
import shlex
import signal
import tempfile
from contextlib import suppress
from pathlib import Path

from tests.support.deployment import blocks
from tests.support.processes import ROOT, Process, clean_environment, free_port, tool
from tests.support.waiting import wait_for

PAGE = ROOT / "docs" / "python-sdk.md"

# Added to the recipes, so that a test can also read the client's own values.
_ADDITIONS = {
    "app.py": """
import os
recipe = application

def application(environ, start_response):
    def with_pid(status, headers):
        start_response(status, [*headers, ("Pid", str(os.getpid()))])

    if "HTTP_X_USER_ID" in environ:
        return recipe(environ, with_pid)
    with_pid("200 OK", [])
    return [json.dumps(client.flags.get_all() if environ["PATH_INFO"] == "/" else None).encode()]
""",
    "tasks.py": """
@app.task
def own_flags():
    return client.flags.get_all()
""",
    "function.py": """
import json, sys
from wsgiref.simple_server import make_server

def invoke(environ, start_response):
    start_response("200 OK", [])
    if environ["PATH_INFO"] != "/":
        return [b"null"]
    user_id = environ.get("HTTP_X_USER_ID")
    return [json.dumps(handler({"user_id": user_id}, None) if user_id else client.flags.get_all()).encode()]

make_server("127.0.0.1", int(sys.argv[1]), invoke).serve_forever()
""",
}


class _ForkingServer(Process):
    def kill(self):
        """Its workers too, which would outlive the master if they hang."""
        with suppress(ProcessLookupError):
            os.killpg(self.popen.pid, signal.SIGKILL)
        super().kill()


class WebApp(_ForkingServer):
    def get(self, user=None):
        """The reply's `Pid` header names the worker."""
        reply = self.api.get("/", headers={} if user is None else {"X-User-Id": user})
        assert reply.status == 200, self.output
        return reply

    def flags(self, user=None):
        return self.get(user).json


class FrozenFunction(WebApp):
    """Runs only during a call, and is killed without notice."""

    def freeze(self):
        self.popen.send_signal(signal.SIGSTOP)
        os.waitpid(self.popen.pid, os.WUNTRACED)
        return self

    def flags(self, user=None):
        self.popen.send_signal(signal.SIGCONT)
        try:
            return super().flags(user)
        finally:
            self.freeze()

    def stop(self, how=signal.SIGKILL):
        return super().stop(how)


class CeleryWorker(_ForkingServer):
    def __init__(self, command, log, port, settings, **options):
        from celery import Celery

        super().__init__(command, log, port, **options)
        self._sender = Celery(set_as_current=False)
        # The folder broker creates a message's file before it fills it, and a worker that reads it empty crashes.
        # So the sender writes to another folder, and `flags` moves each finished file into the queue.
        folders = settings["broker_transport_options"]
        self._queue, self._drafts = Path(folders["data_folder_in"]), Path(tempfile.mkdtemp(dir=options["cwd"]))
        self._sender.conf.update(settings, broker_transport_options=folders | {"data_folder_out": str(self._drafts)})

    def flags(self, user=None):
        name, arguments = ("tasks.own_flags", []) if user is None else ("tasks.export", [user])
        result = self._sender.send_task(name, arguments)
        for message in self._drafts.iterdir():
            message.rename(self._queue / message.name)
        wait_for(lambda: self.popen.poll() is not None or result.ready(), 60)
        assert result.successful(), self.output
        return result.result


def uwsgi(processes, edge_url, key, defaults, *, arguments=(), **options):
    """`arguments` are added to the recipe's command."""
    setup = _write_recipes(processes, edge_url, key, defaults, options)
    return _web_app(processes, [*_command("uWSGI"), *arguments], setup)


def gunicorn(processes, edge_url, key, defaults, **options):
    return _web_app(processes, _command("gunicorn"), _write_recipes(processes, edge_url, key, defaults, options))


def celery(processes, edge_url, key, defaults, **options):
    """The broker and the results are folders, so no other server is needed."""
    setup = _write_recipes(processes, edge_url, key, defaults, options)
    queue, results, control = (tempfile.mkdtemp(dir=setup["cwd"]) for _ in range(3))
    folders = {"data_folder_in": queue, "data_folder_out": queue, "control_folder": control}
    settings = {
        "broker_url": "filesystem://",
        "broker_transport_options": folders | {"polling_interval": 0.02},
        "result_backend": f"file://{results}",
        "worker_enable_remote_control": False,
    }
    (setup["cwd"] / "celeryconfig.py").write_text(f"globals().update({settings!r})")
    setup["env"]["CELERY_CONFIG_MODULE"] = "celeryconfig"
    return processes.start(_command("Celery"), None, settings, kind=CeleryWorker, **setup)


def serverless(processes, edge_url, key, defaults, **options):
    setup, port = _write_recipes(processes, edge_url, key, defaults, options), free_port()
    command = [tool("python", "run `scripts/setup dev`"), "function.py", port]
    return processes.start(command, port, kind=FrozenFunction, **setup).wait_until_ready("/ready").freeze()


APP_SERVERS = [uwsgi, gunicorn, celery, serverless]


def _write_recipes(processes, edge_url, key, defaults, options):
    prelude = options.pop("prelude", "")
    folder = Path(tempfile.mkdtemp(dir=processes.folder))
    for name, code in re.findall(r'^```python title="(.*?)"\n(.*?)^```', PAGE.read_text(), re.M | re.S):
        if name == "flags.py":
            arguments = {
                name: os.fspath(value) if isinstance(value, Path) else value for name, value in options.items()
            }
            code = prelude + code.replace('defaults={"new_checkout": True}', f"defaults={defaults!r}, **{arguments!r}")
        (folder / name).write_text(code + _ADDITIONS.get(name, ""))
    # gunicorn keeps a control socket in the user's folders.
    variables = {"FLAGS_KEY": key, "FLAGS_ENDPOINT": edge_url, "HOME": str(folder), "XDG_RUNTIME_DIR": str(folder)}
    return {"cwd": folder, "env": clean_environment(**variables)}


def _command(heading):
    (line,) = blocks(PAGE, heading)
    program, *arguments = shlex.split(line.replace("\\\n", ""))
    return [tool(program, "run `scripts/setup dev`"), *arguments]


def _web_app(processes, command, setup):
    port = free_port()
    command = [part.replace(":8000", f":{port}") for part in command]
    return processes.start(command, port, kind=WebApp, **setup).wait_until_ready("/ready")
