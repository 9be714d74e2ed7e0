import json

import pytest

from trimtab_core.secret_detection import secret_reason

# Made from parts, so that no scanner takes this file for a leak.
RANDOM = "a1B2c3D4e5F6g7H8" * 3
PEM = "-----BEGIN RSA " + "PRIVATE KEY-----\nfake\n"


@pytest.mark.parametrize(
    "name",
    [
        "DB_PASSWORD",
        "PGPASSWORD",
        "smtp.pass",
        "DB_PASS",
        "MYSQL_PWD",
        "clientSecret",
        "SECRET_KEY_BASE",
        "STRIPE_SECRET_KEY",
        "apiKey",
        "APIKEY",
        "x-api-key",
        "GITHUB_TOKEN",
        "AWS_SECRET_ACCESS_KEY",
        "AWS_ACCESS_KEY_ID",
        "jwt.signing-key",
        "API_KEY_PROD",
        "DB_PASSWORD_2",
        "secrets.stripe",
        "GOOGLE_CREDENTIALS",
        "NEXT_PUBLIC_CLIENT_SECRET",
        "api_tokens",
        "PRIVATE_KEY_B64",
    ],
)
def test_a_name_alone_marks_a_secret(name):
    assert secret_reason(name, "fake") == "its name suggests a secret"


@pytest.mark.parametrize(
    "value",
    [
        "postgres://app:fake@db/app",
        "redis://:fa/ke@cache:6379/0",
        "app:fake@tcp(db:3306)/app",
        "jdbc:mysql://db/app?user=app&password=fake",
        "Server=db;User Id=app;Password=fake;",
        "https://hooks.slack.com/" + "services/T0/B0/fake",
        PEM,
        *(prefix + RANDOM for prefix in ("sk_live_", "ghp_", "xoxb-1", "sk-proj-", "AIza", "tt_adm_", "Bearer ")),
        "AKIA" + "FAKE" * 4,
        f"eyJ{RANDOM}.eyJ{RANDOM}.{RANDOM}",
        {"db": {"host": "db", "password": "fake"}},
        {"db": {"password": 123456}},
        {"replicas": [{"url": "mysql://app:fake@db/app"}]},
        [{"name": "DB_PASSWORD", "value": "fake"}],
        json.dumps({"private_key": "fake"}),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_value_marks_a_secret_under_any_name(value):
    assert secret_reason("setting", value)


def test_a_random_value_marks_a_secret_only_under_a_suspect_name():
    assert secret_reason("MAILER_KEY", RANDOM)
    assert not secret_reason("build_hash", RANDOM)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("max_tokens", 4096),
        ("max_tokens", "4096"),
        ("cost_per_token", 20_000_000),
        ("password_min_length", 12),
        ("token_ttl", "15m"),
        ("token_url", "https://example.com/oauth/token"),
        ("require_password", True),
        ("forgot_password", "Forgot your password?"),
        ("password_hint", "At least 12 characters"),
        ("secret_santa_title", "Draw a name"),
        ("api_key_header", "X-Api-Key"),
        ("sort_key", "price"),
        ("season_pass", "gold"),
        ("tokenizer", "cl100k_base"),
        ("stop_tokens", ["END"]),
        ("STRIPE_PUBLISHABLE_KEY", "pk_live_" + RANDOM),
        ("NEXT_PUBLIC_API_KEY", RANDOM),
        ("DATABASE_URL", "postgres://db:5432/app"),
        ("profile_url", "https://example.com:8443/@ada"),
        ("design_tokens", {"primary": "#fff"}),
        ("policy", {"password": {"min_length": 8, "mode": "strict"}}),
        ("login", {"labels": {"password": "Passwort"}}),
        ("fetch", {"credentials": "include"}),
    ],
)
def test_an_ordinary_setting_is_no_secret(name, value):
    assert secret_reason(name, value) is None


@pytest.mark.parametrize(
    ("name", "value"),
    [("PASSWORD", "#fake"), ("DB_PASSWORD", "Password"), ("RESET_SECRET", "fake"), ("TEXT_API_KEY", "fake")],
)
def test_an_ordinary_word_in_the_name_or_value_does_not_hide_a_secret(name, value):
    assert secret_reason(name, value)
