"""The served daemon with accounts and TLS. For Chromium, open the page with `ignore_https_errors=True`."""

from datetime import UTC, datetime
from functools import cache
from ipaddress import ip_address

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from controller.web.access.accounts_file import UserAccount, editing_accounts
from controller.web.access.certificate import TlsFiles
from controller.web.access.passwords import hash_password
from tests.support.served import served

PASSWORD = "four unrelated wörds"
OPERATOR, VIEWER = "olena", "viktor"
LONG_AGO, FAR_OFF = datetime(2020, 1, 1, tzinfo=UTC), datetime(2060, 1, 1, tzinfo=UTC)

_hashed = cache(hash_password)


def write_certificate(folder, begins=LONG_AGO, ends=FAR_OFF):
    """Self-signed, for 127.0.0.1."""
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=Freehead test")
    builder = x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number(), begins, ends)
    builder = builder.add_extension(x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), False)
    folder.mkdir(parents=True, exist_ok=True)
    files, pem = TlsFiles(folder / "cert.pem", folder / "key.pem"), serialization.Encoding.PEM
    files.certificate.write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(pem))
    files.key.write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
    return files


def write_accounts(state_dir):
    with editing_accounts(state_dir) as accounts:
        for name, role in ((OPERATOR, "operator"), (VIEWER, "viewer")):
            accounts[name] = UserAccount(role=role, password_hash=_hashed(PASSWORD), changed=LONG_AGO)


def securing(state_dir):
    """Writes the accounts, and tls/cert.pem in `state_dir`. Gives the options of `serving_http`."""
    write_accounts(state_dir)
    return {"tls": write_certificate(state_dir / "tls")}


def secured(site, state_dir, *arguments, **options):
    """As `served`."""
    return served(site, state_dir, *arguments, http=securing(state_dir), **options)


async def logged_in(loop, name):
    """The headers for that person's requests."""
    answer = await loop.client.post("/api/login", json={"name": name, "password": PASSWORD})
    return {"Authorization": f"Bearer {answer.raise_for_status().json()['token']}"}


async def log_in_on_page(page, name, password=PASSWORD):
    await page.locator("#login").get_by_label("Name").fill(name)
    await page.locator("#login").get_by_label("Password").fill(password)
    await page.get_by_role("button", name="Log in").click()
