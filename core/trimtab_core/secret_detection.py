"""Guesses from its name or value whether a setting is a secret.

Client keys are public, so a secret must be `serverOnly`. The guess is used for defaults and warnings.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

_BY_VALUE = {
    "an address with a password": re.compile(
        r"://[^\s/:@]{0,200}:(?!\d+[/?#])[^\s@]{1,200}@|^[\w.-]{1,99}:\S{1,200}@(?:tcp|unix)\("
        r"|jdbc:oracle:\w+:\w+/\S{1,200}@"
        r"|(?i:[?&](?:password|pwd|(?:client_)?secret|(?:access_|auth_|api_)?token|api_?key|sig)=)[^\s&{$<%]"
    ),
    "a connection string with a password": re.compile(
        r"(?i)(?:^|[;, ])(?:password|pwd|accountkey|sharedaccesskey)=[^\s;{$<]"
    ),
    "a private key": re.compile(r"-----BEGIN [A-Z0-9 ]{0,30}PRIVATE KEY|PuTTY-User-Key-File|AGE-SECRET-KEY-1"),
    "a webhook address that works as a password": re.compile(
        r"hooks\.slack\.com/(?:services|workflows|triggers)/\w|discord(?:app)?\.com/api/webhooks/\d"
        r"|\.webhook\.office\.com/\w|hooks\.zapier\.com/hooks/"
    ),
    "an access token": re.compile(
        r"""(?<![A-Za-z0-9_-])(?:
            [sr]k_(?:live|test)_\w{4} | whsec_[\w+/]{8}                   # Stripe, Standard Webhooks
          | sk-(?=[\w-]{0,60}\d)(?:[a-z0-9]{1,9}-){0,2}\w{16} | sk-(?:proj|ant)-[\w-]{8}  # OpenAI, Anthropic
          | gh[pousr]_[A-Za-z0-9]{20} | github_pat_\w{20} | glpat-[\w-]{16}
          | (?:xox[abeprs]|xapp)-\d[\w-]{8}                               # Slack
          | (?:AKIA|ASIA)[A-Z0-9]{16}\b                                   # AWS
          | AIza[\w-]{35} | GOCSPX-[\w-]{16} | ya29\.[\w-]{20}            # Google
          | SG\.[\w-]{16,99}\.[\w-]{16} | (?:key-|SK)[0-9a-f]{32}\b       # SendGrid, Mailgun, Twilio
          | (?:npm|hf|gsk|phx|shpat|shpss|dop_v1|lin_api|sb_secret|sntrys)_[A-Za-z0-9]{24}
          | pypi-AgE[\w-]{20} | hvs\.[\w-]{20} | \d{8,10}:AA[\w-]{30}     # PyPI, Vault, Telegram
          | eyJ[\w-]{8,2000}\.eyJ[\w-]{2,9000}\.[\w-]{8}                  # JSON Web Token
          | Bearer\ (?=\S{0,99}\d)[\w.~+/-]{12}
          | tt_(?:adm|srv|edge|login|setup)_[\w-]{8}                      # Trimtab
        )""",
        re.VERBOSE,
    ),
}

# Names are compared as lower-case words with one space between them.
_KEY_KINDS = (
    "secret|private|priv|api|access|auth|app|signing|sign|encryption|encrypt|crypto|master|admin|server|service|role"
    "|account|license|licence|hmac|jwt|aes|ssh|tls|ssl|deploy|webhook|consumer|subscription"
    "|session|cookie|stripe|openai|anthropic|sendgrid|mailgun|twilio|aws"
)
_LOGINS = (
    "db|database|mysql|pg|postgres|mongo|redis|rabbitmq|smtp|mail|email|ftp|ldap|proxy|admin|root|user|auth|default"
)
_PASSWORD = rf"\w*(?:password|passwd|passphrase)|pwd|(?:{_LOGINS}) ?(?:pass|pw)|^pass"
_SECRET = (
    rf"{_PASSWORD}|\w*secret|(?:api|auth|access|refresh|bot)?token|credentials?|creds|authorization|pepper"
    rf"|(?:{_KEY_KINDS}) ?keys?|(?:api|auth|access|refresh|admin) tokens|secrets|passwords|basic auth"
    r"|connection ?string|conn str|(?:github|gitlab|gh) pat"
)
# Words that may follow without changing what the value is. In `token_url` or `password_hint`, the word does.
_SUFFIX = (
    r"key|base|id|hash|salt|value|string|json|pem|b64|hex|v|\d+|old|new|next|previous|current|primary"
    r"|secondary|backup|live|test|sandbox|prod|production|staging|dev|development|local|ci|ios|android|web|eu|us"
)
_SECRET_NAME = re.compile(rf"\b(?:{_SECRET})(?: (?:{_SUFFIX}))*$")
_PASSWORD_NAME = re.compile(rf"\b(?:{_PASSWORD}|secret)\b")
_SUSPECT_NAME = re.compile(rf"\b(?:{_SECRET}|keys?|tokens|salt|pat|auth)\b")
_SECRET_GROUP = re.compile(r"\b(?:secrets|credentials|passwords|api ?keys)$")
_PUBLIC_NAME = re.compile(r"\b(?:public|publishable|anon|site ?key)\b")
_ORDINARY_NAME = re.compile(
    r"\b(?:(?:max|min|per|show|hide|forgot|reset|change|confirm|enter|invalid|wrong|require|label) password"
    r"|(?:max|min|num|per|design|color|colour|theme|stop|pad|eos|bos|unk|mask) token)$"
)
# Under these, `password` is the name of a form's field.
_TEXT_GROUP = re.compile(r"labels?|strings|texts?|copy|i18n|translations|messages|placeholders?|errors")
_ORDINARY_VALUE = re.compile(r"include|omit|same-origin|pk_(?:live|test)_\w+|phc_\w+")
_RANDOM = re.compile(r"(?=.*\d.*\d)(?=.*[A-Za-z])(?=.*[A-Za-z0-9]{12})[\w+/=:.-]{16,}")
_RANDOM_CHARS = 200
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
_DEEPEST = 100


def secret_reason(key: str, value: Any) -> str | None:
    """Why the value looks like a secret, as a clause such as "it holds a private key". It never quotes the value."""
    for path, leaf in _leaves((key,), value):
        if isinstance(leaf, str):
            for what, pattern in _BY_VALUE.items():
                if pattern.search(leaf):
                    return f"it holds {what}"
        if _is_named_as_secret(path, leaf):
            return "its name suggests a secret" if len(path) == 1 else "a field inside it is named like a secret"
    return None


def _leaves(path: tuple[str, ...], value: Any, depth: int = 0) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Each text and number with the names that lead to it, also inside text that is JSON."""
    if depth > _DEEPEST:
        return
    if isinstance(value, str) and value.startswith(("{", "[")):
        with suppress(ValueError, RecursionError):
            value = json.loads(value)
    if isinstance(value, dict):
        # Lists of variables and of headers have the form {"name": "DB_PASSWORD", "value": "..."}.
        label = value.get("name") or value.get("key")
        for name, inner in value.items():
            yield from _leaves((*path, label if name == "value" and type(label) is str else name), inner, depth + 1)
    elif isinstance(value, list):
        for inner in value:
            yield from _leaves(path, inner, depth + 1)
    elif type(value) in (str, int):
        yield path, value


def _is_named_as_secret(path: tuple[str, ...], value: str | int) -> bool:
    if isinstance(value, int) and len(str(value)) < 4:
        return False
    *groups, own = [_words(part) for name in path for part in name.split(".")]
    name = " ".join([*groups, own])
    if _ORDINARY_NAME.search(name) or (_PUBLIC_NAME.search(own) and not _PASSWORD_NAME.search(own)):
        return False
    if any(map(_TEXT_GROUP.fullmatch, groups)) or (groups and (own, value) == ("password", "Password")):
        return False
    is_named = bool(_SECRET_NAME.search(own) or _SECRET_NAME.search(name))
    if isinstance(value, int):  # A shorter number is a count or a length.
        return is_named and len(str(value)) >= (4 if _PASSWORD_NAME.search(name) else 7)
    if _ORDINARY_VALUE.fullmatch(value) or (own == "token" and value.startswith(("https://", "/"))):
        return False
    if is_named or any(map(_SECRET_GROUP.search, groups)):
        return True
    return bool(_SUSPECT_NAME.search(own) and _RANDOM.fullmatch(value[:_RANDOM_CHARS]))


def _words(name: str) -> str:
    return " ".join(_WORD.findall(name[-200:])).lower().replace("b 64", "b64").replace("i 18 n", "i18n")
