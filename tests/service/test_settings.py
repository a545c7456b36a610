from dataclasses import fields
from pathlib import Path

import pytest

from fairload.model import InputError
from fairload.service.settings import ServiceSettings, variable
from tests.service.helpers import manual


def test_every_setting_is_a_variable_that_reaches_child_processes_and_is_documented():
    settings = ServiceSettings(
        port=0,
        data_dir=Path("/a b"),
        redis_url="redis://h",
        tokens="x",
        allow_unauthenticated=True,
        lease_seconds=2.5,
    )
    assert ServiceSettings.load(settings.environment()) == settings
    page = manual("operations")
    assert [one.name for one in fields(settings) if f"`{variable(one.name)}`" not in page] == []


@pytest.mark.parametrize(
    ("name", "text"),
    [("port", "x"), ("workers", "-1"), ("lease_seconds", "nan"), ("log_level", "x")],
)
def test_a_bad_setting_is_refused_by_its_name(name, text):
    with pytest.raises(InputError, match=variable(name)):
        ServiceSettings.load({variable(name): text})
