import logging

import pytest

from trimtab_edge.serving.logs import _Formatter


def formatted(log_format, message):
    return _Formatter(log_format).format(logging.makeLogRecord({"msg": message, "levelname": "INFO"}))


@pytest.mark.parametrize("log_format", ["text", "json"])
@pytest.mark.parametrize("prefix", ["tt_edge_", "tt_adm_", "sk_live_", "whsec_"])
def test_a_secret_inside_a_message_is_cut_out(log_format, prefix):
    line = formatted(log_format, f"refused {prefix}{'c0ffee' * 6} again")
    assert prefix in line and "again" in line and "c0ffee" not in line


def test_a_json_record_is_one_line_whatever_its_message():
    assert "\n" not in formatted("json", "first\nsecond")
