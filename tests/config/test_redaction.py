import pytest
from hypothesis import given
from hypothesis import strategies as st

from config.loading import draft_site
from config.mistakes import listing
from config.redaction import redacted, redacted_text
from tests.support.sites import BOBROVYTSIA

URL = "https://chat.example/services/hush?sig=hush"
SLIPS = [
    f'[[webhook]]\nurl = "{URL}"',
    '[[webhook]]\nuri = "hush"\nmore = [{ a = "hush" }]',
    f'[[notify]]\nurl = "{URL}"',
    f'[[notify.a]]\nurl = "{URL}"',
    f'[notify]\nurl = "{URL}"\ntopic = "hush"',
    f'[webhok]\nurl = "{URL}"',
    f'[webhook]\nulr = "{URL}"',
    f'[webhook]\nurl = ["{URL}", "hush"]',
    f'[webhook]\nurl = {{ a = "{URL}" }}',
    f'[webhook]\nurl = "{URL}',
    f"[webhook]\nurl = {URL}",
    f"[webhook]\nurl = “{URL}”",
    f'[webhook]\nurl: "{URL}"',
    f'[webhook]\n"{URL}"',
    f"[webhook]\n{URL}",
    f'[webhook]\n"{URL}" = 1',
    f'[webhook."{URL}"]',
    f'[notify."{URL}"]\n[other]',
    f"[{URL}]",
    f'[webhook]\nurl = "{URL}"\nurl = "{URL}"',
    f'[webhook]\nformat = "{URL}"\npriority = "chat.example/hush"',
    f'[webhook]\nformat = "email"\nurl = "{URL}"\nto = "{URL}"',
    '[webhook]\nurl = "https://chat.example/services/\nB0/hush"',
    '[webhook]\nurl = "https://chat.example/services/\nhush"',
    '[webhook]\nurl = "https://chat.example/?a=1&\nhush=1"',
    "[webhook]\nchat.example/services/hush",
    '[webhook]\nurl = "slack://hush/hush"',
    '[webhook]\nurl = "https://me:hush@chat.example"',
    '[webhook]\nurl = "https://me:hush/x@chat.example"',
    '[webhook]\ntoken = "hush"',
    '[[influx]]\nurl = "http://me:hush@db.example"',
    '[influx]\nurl = "http://me:hush@db.example"\nbucket = "b"',
    '[links]\nplc = "opc.tcp://me:hush @/hush@plc"',
    '[[links.plc]]\nurl = "mqtt://me:hush@broker"',
    '[links.plc]\nurl = "mqtt://me:hush@broker"\ntimeout_s = "mqtt://broker?password=hush"',
    f'[network]\nmodel = 3\n[history]\nfull_days = "{URL}"\nkeep_days = ["tgram://hush"]',
]


@pytest.mark.parametrize("slip", SLIPS)
def test_no_mistake_repeats_a_secret(tmp_path, slip):
    path = tmp_path / "site.toml"
    path.write_text(f"{BOBROVYTSIA.read_text(encoding='utf-8')}\n{slip}\n", encoding="utf-8")
    draft = draft_site(path)
    assert draft.mistakes
    assert "hush" not in listing("site.toml", draft.mistakes + draft.warnings).lower()


@pytest.mark.parametrize(
    "text",
    [
        "modbus+tcp://127.0.0.1:502",
        "modbus+rtu:///dev/ttyUSB0?baud=19200&parity=E",
        "opc.tcp://plc:4840/server",
        "nsu=http://maker.example/UA/;s=Pump1",
        "http://127.0.0.1:8086",
        "models/town.v2/net.inp",
        "town/+/pressure",
        "duty@example.org",
        "07:00",
        "10.1.2/3",
        "J:1@2",
        "North: pump @ hill",
        "my.town.v2/net.inp",
    ],
)
def test_what_is_no_secret_stays(text):
    assert redacted(text) == text
    assert redacted_text(f'at "{text}", see') == f'at "{text}", see'


@pytest.mark.parametrize("text", ["hooks.chat.example/hush", "127.0.0.1:9/hush", "me:hush@plc", "me:hush@127.0.0.1"])
def test_a_url_without_its_scheme_is_hidden(text):
    assert redacted(text) == "***"


@given(
    st.sampled_from(["https://me:{}@host", "mqtt://me:{}@host", "https://host/{}", "other://{}"]),
    st.text('a1:/@?# "\n'),
)
def test_no_character_in_a_secret_uncovers_it(form, noise):
    assert "hush" not in str(redacted([{"a": [form.format(f"hush{noise}hush")]}]))
