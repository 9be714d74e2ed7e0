"""Describes the user exports of other products.

Patterns match a whole name as `normalise_name` returns it: in lower case, without spaces, `_` or `-`.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

_NEVER = "(?!)"


class Product(NamedTuple):
    name: str
    # The export has a name that matches each of these.
    signs: tuple[str, ...]
    # The column with the id that the customer's app uses, if the usual names would select a different column.
    ids: str = _NEVER
    # An object, or a prefix of columns, that contains the user's properties.
    group: str = _NEVER
    left_out: str = _NEVER
    # Whether it also lists visitors who never got an id.
    lists_visitors: bool = False
    # What the product writes for a missing value.
    blanks: tuple[str, ...] = ()


GENERIC = Product("", ())
_POSTHOG_IDS = r"(person\.)?distinctids(\.\d+|\[\d+\])?"
_PRODUCTS = (
    Product("PostHog", (_POSTHOG_IDS,), ids=_POSTHOG_IDS, left_out=r"(person\.)?id"),
    Product(
        "PostHog",
        (r"(person\.)?distinctid", r"(person\.)?properties(\..+)?"),
        ids=r"(person\.)?distinctid",
        left_out=r"(person\.)?id",
    ),
    Product("Mixpanel", (r"\$distinctid",), ids=r"\$distinctid", blanks=("undefined", "<null>")),
    Product(
        "Amplitude",
        (r"amplitudeid|userproperties(\..+)?", "userid|amplitudeid"),
        group="userproperties|gp",
        lists_visitors=True,
        blanks=("(none)",),
    ),
    Product("Segment", (r"anonymousid|traits(\..+)?", "userid|anonymousid"), group="traits", lists_visitors=True),
    Product(
        "Intercom",
        (r"customattributes(\..+)?", "externalid|userid"),
        ids="externalid|userid",
        group="customattributes",
        left_out="id",
        lists_visitors=True,
    ),
    Product("Intercom", ("unsubscribedfromemails|websessions", "userid"), lists_visitors=True),
    Product(
        "Firebase",
        ("localid|uid", "localid|passwordhash|emailverified"),
        group="customattributes|customclaims",
        left_out="passwordhash|(password)?salt",
    ),
    Product("Mixpanel", ("distinctid",), blanks=("undefined", "<null>")),
)

_PROVIDERS = [
    provider + field
    for provider in ("google", "facebook", "twitter", "github")
    for field in ("Id", "Email", "DisplayName", "PhotoUrl")
]
# Firebase's CSV has no header. These are the field names of its JSON export.
_FIREBASE_COLUMNS = [
    *("localId", "email", "emailVerified", "passwordHash", "salt", "displayName", "photoUrl"),
    *_PROVIDERS,
    *("createdAt", "lastSignedInAt", "phoneNumber", "disabled", "customAttributes"),
]
_UUID = re.compile(r"[0-9a-f]{8}-[0-9a-f]{4}-([0-9a-f])[0-9a-f]{3}-[0-9a-f]{4}-[0-9a-f]{12}", re.IGNORECASE)
_DEVICE_ID = re.compile(r"\$device:.*|[0-9a-f]{12,}(-[0-9a-f]{4,}){4}", re.IGNORECASE)


def normalise_name(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).casefold()


def product_of(names: Sequence[str]) -> Product:
    letters = [normalise_name(name) for name in names]
    for product in _PRODUCTS:
        if all(any(map(re.compile(sign).fullmatch, letters)) for sign in product.signs):
            return product
    return GENERIC


def firebase_header(row: Sequence[str]) -> list[str] | None:
    """Returns the missing header, if the row comes from `firebase auth:export`."""
    created = _FIREBASE_COLUMNS.index("createdAt")
    if len(row) > created + 2 and row[2].lower() in ("true", "false", "") and re.fullmatch(r"\d{13}", row[created]):
        return _FIREBASE_COLUMNS[: len(row)]
    return None


def anonymity(user_id: object) -> int:
    """Ranks an id by how likely it is that a library generated it.

    Analytics libraries generate UUIDs for visitors, and current ones use version 7.
    """
    if uuid := _UUID.fullmatch(str(user_id)):
        return 2 if uuid[1] == "7" else 1
    return 2 if _DEVICE_ID.fullmatch(str(user_id)) else 0
