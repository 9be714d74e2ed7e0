"""OpenFeature's published OFREP providers, behind one interface.

    for provider in PROVIDERS:
        assert provider.value(edge_url, key, "checkout", True, {"targetingKey": "u1"}) is False

Each call starts a new provider, and skips the test if the provider's language is not installed. The programs in other
languages read `{"url", "headers", "questions"}` as JSON, and print the fields of `Answer` for each question.
"""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from openfeature import api
from openfeature.contrib.provider.ofrep import OFREPProvider
from openfeature.evaluation_context import EvaluationContext

from tests.clients.running import node, output
from tests.clients.toolchains import go_program, java_program

_TYPES = {bool: "boolean", str: "string", int: "integer", float: "float", dict: "object", list: "object"}


@dataclass
class Question:
    """`fallback` is the default in the app's code, and its type chooses the SDK's method.

    A datetime in `context` reaches the provider as its language's own type for times.
    """

    flag: str
    fallback: Any
    context: dict = field(default_factory=dict)

    @property
    def type(self):
        return _TYPES[type(self.fallback)]


class Answer(NamedTuple):
    value: Any
    # The error code, if the evaluation failed.
    reason: str
    variant: str | None
    metadata: dict


@dataclass(frozen=True)
class Provider:
    name: str
    _evaluate: Callable

    def ask(self, url, key, *questions):
        """An `Answer` for each question, from one instance of the provider. `key` may also be a dict of headers."""
        headers = key if isinstance(key, dict) else {"X-API-Key": key}
        return [Answer(*answer) for answer in self._evaluate(url, headers, questions)]

    def value(self, url, key, flag, fallback, context=None):
        return self.ask(url, key, Question(flag, fallback, context or {}))[0].value

    def __str__(self):
        return self.name


def _python(url, headers, questions):
    provider = OFREPProvider(url, headers_factory=lambda: headers, timeout=60)
    api.set_provider_and_wait(provider)
    answers = []
    with provider.session:
        for question in questions:
            attributes = dict(question.context)
            context = EvaluationContext(attributes.pop("targetingKey", None), attributes)
            found = getattr(api.get_client(), f"get_{question.type}_details")(question.flag, question.fallback, context)
            answers.append([found.value, found.error_code or found.reason, found.variant, found.flag_metadata])
    api.clear_providers()
    return json.loads(json.dumps(answers, default=lambda member: member.value))


_JAVASCRIPT = """
const { url, headers, questions } = JSON.parse(%s, (_, value) => (value?.$time ? new Date(value.$time) : value));
const options = { baseUrl: url, headers: Object.entries(headers), timeoutMs: 60_000 };
const names = { boolean: "Boolean", string: "String", integer: "Number", float: "Number", object: "Object" };
const answers = [];
for (const { type, flag, fallback, context } of questions) {
  const found = await evaluate(options, `get${names[type]}Details`, flag, fallback, context);
  answers.push([found.value, found.errorCode ?? found.reason, found.variant, found.flagMetadata]);
}
console.log(JSON.stringify(answers));
await OpenFeature.close();
"""

_NODE = """
import { OFREPProvider } from "@openfeature/ofrep-provider";
import { OpenFeature } from "@openfeature/server-sdk";

let ready;
async function evaluate(options, method, flag, fallback, context) {
  await (ready ??= OpenFeature.setProviderAndWait(new OFREPProvider(options)));
  return OpenFeature.getClient()[method](flag, fallback, context);
}
"""

_WEB = """
import { OFREPWebProvider } from "@openfeature/ofrep-web-provider";
import { OpenFeature } from "@openfeature/web-sdk";

let ready;
async function evaluate(options, method, flag, fallback, context) {
  if (ready) {
    await OpenFeature.setContext(context);
  } else {
    const provider = new OFREPWebProvider({ ...options, cacheMode: "disabled", changeDetection: "none" });
    // An app goes on with its defaults when the provider cannot start.
    await (ready = OpenFeature.setProviderAndWait(provider, context).catch(() => {}));
  }
  return OpenFeature.getClient()[method](flag, fallback);
}
"""


def _input(url, headers, questions):
    spelled = [asdict(question) | {"type": question.type} for question in questions]
    document = {"url": url, "headers": headers, "questions": spelled}
    return json.dumps(document, default=lambda time: {"$time": datetime.isoformat(time)})


def _javascript(prelude):
    return lambda *call: json.loads(node(prelude + _JAVASCRIPT % json.dumps(_input(*call))))


def _compiled(program):
    return lambda *call: json.loads(output(program(), _input(*call)))


PYTHON = Provider("python", _python)
NODE = Provider("node", _javascript(_NODE))
GO = Provider("go", _compiled(go_program))
JAVA = Provider("java", _compiled(java_program))
# It asks for all flags at once. Here it runs in Node; test_web_provider.py runs it in Chromium.
WEB = Provider("web", _javascript(_WEB))

SERVER_PROVIDERS = [PYTHON, NODE, GO, JAVA]
PROVIDERS = [*SERVER_PROVIDERS, WEB]
